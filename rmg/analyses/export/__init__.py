"""Takes a source, and gives it as the input of another tool. Read `analysis.py` first."""
