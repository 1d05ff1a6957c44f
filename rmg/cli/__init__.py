"""The command line. It alone prints."""

from .commands import main

__all__ = ["main"]
