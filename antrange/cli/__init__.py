"""The command line: parse, call the library, print."""

from antrange.cli._main import main

__all__ = ["main"]
