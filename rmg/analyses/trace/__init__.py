"""Takes a design and some failures, and gives every signal's outcome. Read `analysis.py` first."""
