"""Takes a design, and gives its minimal cut sets and the importance of its failure modes. Read `analysis.py` first."""
