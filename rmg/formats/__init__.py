"""A folder for each outside format. A writer takes a `GlobalModel` or a chain and gives text; a reader takes text
and gives a `GlobalModel`. The files here are what the writers share. Read `prism/writer.py` first.
"""
