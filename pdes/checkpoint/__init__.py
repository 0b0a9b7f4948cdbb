"""Private. Saves a committed state, and takes it up again under any kernel and rank count."""
