"""Private. Decides which rank runs each LP, and what follows for the links between ranks."""
