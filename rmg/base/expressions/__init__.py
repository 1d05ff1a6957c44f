"""Conditions, arithmetic and timings, free of syntax. Trees of `Expr` go in; simpler trees, numbers, text and BDDs
come out. Read `tree.py` first.
"""
