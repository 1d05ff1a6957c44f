"""Takes a source, and gives a Monte Carlo estimate with its interval. Read `analysis.py` first."""
