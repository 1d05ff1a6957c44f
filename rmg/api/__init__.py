"""The functions that the command line and Python programs share. `rmg` itself exports the public ones."""

from rmg.base import memory

memory.reserve_sparingly()
