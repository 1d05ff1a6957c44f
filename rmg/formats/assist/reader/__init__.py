"""Takes the text of an .ast file, and gives a `Program`, from which `lowering.py` makes a `GlobalModel` and
`mod_text.py` the file that ASSIST would write. Read `reading.py` first.
"""
