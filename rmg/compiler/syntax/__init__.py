"""Takes the path of a BBD or SYSD file, and gives a `Program`: the syntax trees of its blocks and macros, with those
of its imports. Read `loader.py` first.
"""
