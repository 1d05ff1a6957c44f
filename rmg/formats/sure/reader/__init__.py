"""Takes the text of a .mod file, and gives a `Case` for each run and swept value, from which `lowering.py` makes a
`GlobalModel` and its chain. Read `session.py` first.
"""
