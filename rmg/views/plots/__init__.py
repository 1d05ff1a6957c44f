"""Takes families, comparisons and saw-teeth, and gives Matplotlib figures. Read `results.py` first."""
