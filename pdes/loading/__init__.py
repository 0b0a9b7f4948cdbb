"""Private. Builds a model from its name, its file or its function."""
