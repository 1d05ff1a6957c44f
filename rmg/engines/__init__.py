"""The numerical methods. A global model goes in, and probabilities, bounds, estimates or formulas come out.

They know no syntax and print nothing. Read `solver/strategy.py` first, which chooses among most of them.
"""
