"""Semi-Markov bounds. A chain with general transitions goes in; bounds and an estimate of its probabilities come out.

The bounds hold for all distributions with the given moments. Read `bounds.py` first.
"""
