"""Measures beside the unreliability. A model or its curve goes in; MTTF, availability and their kin come out.

Read `names.py` first, which lists what can be asked for.
"""
