"""Times every kernel on one model, and says which wins and why."""
