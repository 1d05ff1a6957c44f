"""NASA's SURE. Takes a chain, and gives the text of a .mod file; the folder `reader` goes the other way.
Read `writer.py` first.
"""
