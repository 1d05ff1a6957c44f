"""Takes a global model, and gives one with the same chain but no transitions in no time, for tools that have none.

Each timed rule is joined with what follows it at once, and the chances stay formulas. Read `model.py` first.
"""
