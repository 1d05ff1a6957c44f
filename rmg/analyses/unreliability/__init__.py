"""Takes a source and mission times, and gives the unreliability with bounds and measures. Read `analysis.py` first."""
