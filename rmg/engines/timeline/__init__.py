"""Chains that change with time. Rates, hazards and a calendar of jumps go in, and probabilities over time come out.

Read `calendar.py` first, and then `equations.py`.
"""
