"""CTMC solvers. A generator matrix and initial probabilities go in; transient or steady-state ones come out.

All keep the relative accuracy of tiny probabilities. Read `equations.py` first, and then `transient.py`.
"""
