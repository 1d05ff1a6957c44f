"""Takes a `GlobalModel`, and gives a CTMC in the PRISM language with its properties, for PRISM and Storm.
Read `writer.py` first.
"""
