"""State-space exploration. A global model goes in, and its reachable states and transitions come out as arrays.

Read `types.py` first, for the `Chain` that the solvers take, and then `explore.py`.
"""
