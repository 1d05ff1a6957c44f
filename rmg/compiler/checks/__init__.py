"""Takes a compiled design, and gives warnings where it may not mean what was intended. Read `all.py` first."""
