"""The public face: names and defaults. Arguments become typed options here, and `analyses` does the work.

Read `model.py` first. `rmg` itself exports what is public.
"""
