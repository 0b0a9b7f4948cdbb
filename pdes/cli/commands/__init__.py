"""Private. Each module here is one subcommand: its function `command`."""
