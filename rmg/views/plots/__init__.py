"""Takes families and comparisons, and gives Matplotlib figures. Read `results.py` first."""
