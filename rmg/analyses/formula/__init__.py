"""Takes a source with few states, and gives a closed form. Read `analysis.py` first."""
