"""Chooses and runs a solution method. A global model and times go in, and the unreliability with bounds comes out.

Read `strategy.py` first. Each `by_*.py` is one of the methods among which it chooses.
"""
