"""Takes the questions that the local models leave open, and gives the user's answers. Read `asking.py` first."""
