"""Private. The command line."""

from pdes.cli.entry import main

__all__ = ["main"]
