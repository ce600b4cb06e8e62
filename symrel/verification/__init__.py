"""Route against route, and a claimed formula against a model."""
