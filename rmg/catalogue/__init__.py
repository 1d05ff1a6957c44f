"""Takes the bundled blocks and examples, and gives their descriptions, or a first model. Read `entries.py` first."""
