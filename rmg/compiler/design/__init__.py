"""Takes a `Program` and settings, and gives a `Design`: the hierarchy flattened into lowest-level instances, with all
names resolved and all signals wired and checked. Read `types.py` first, and then `elaborate.py`.
"""
