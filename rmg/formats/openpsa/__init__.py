"""Takes a `GlobalModel` whose parts fail independently, and gives a fault tree in the Open-PSA Model Exchange Format.
Read `writer.py` first.
"""
