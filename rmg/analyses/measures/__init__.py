"""Measures beside the unreliability. A solved model goes in; MTTF, availability, sensitivity and their kin come out.

Read `analysis.py` first. `names.py` lists what can be asked for.
"""
