"""Closed forms of small chains, with SymPy."""
