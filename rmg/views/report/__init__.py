"""Takes a source, and gives one page of HTML with all its analyses. Read `gathering.py` first."""
