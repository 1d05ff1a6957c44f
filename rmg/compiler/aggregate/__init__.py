"""Takes the local models of a design, and gives the `GlobalModel`: all that a trace back from the unreliable
conditions reaches. Read `assemble.py` first.
"""
