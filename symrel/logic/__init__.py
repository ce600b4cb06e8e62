"""Structure functions and their Boolean analysis. A variable is true when its component is up."""
