"""What all other packages use: diagnostics, expressions, units, reading and writing files, progress and workers.
It takes and gives plain values, and knows no language and no model. Read `diagnostics.py` first.
"""
