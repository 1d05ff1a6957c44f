"""Decision diagrams. A global model goes in; its failed states come out as an MDD over its independent parts.

It is built as a BDD, and spares listing the combinations of the parts' states. Read `structure_function.py` first.
"""
