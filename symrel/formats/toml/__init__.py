"""symrel's own model format."""
