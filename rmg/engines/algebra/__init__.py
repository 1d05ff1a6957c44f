"""Closed forms, with SymPy. A small chain and the parameters to keep as symbols go in, and a formula comes out.

Read `symbolic.py` first, and then `closed_forms.py`.
"""
