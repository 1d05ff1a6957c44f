"""Takes a design, and gives the effects of each failure mode alone. Read `analysis.py` first."""
