"""Private. The protocols that decide which events a rank may run. They are compiled.

`base` and `parallel` are the frame. Each protocol is a subclass in a file of its name, and is
compiled with its own methods in place. `uncommitted` and `setup` are plain Python.
"""
