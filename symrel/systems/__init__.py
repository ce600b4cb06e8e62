"""Components, and the systems built from them."""
