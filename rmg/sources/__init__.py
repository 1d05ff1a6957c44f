"""Opens a file of any language as `Source`s, one for each of its cases, which give global models and their chains.

Read `source.py` first. `opening.py` has the table of languages.
"""
