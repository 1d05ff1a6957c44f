"""NASA's ASSIST. Takes a `GlobalModel`, and gives the text of an .ast file; the folder `reader` goes the other way.
Read `writer.py` first.
"""
