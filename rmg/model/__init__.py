"""The global model: the variables, guarded transitions and death conditions from which every number comes.

The compiler and the readers make one; lumping and splitting here give smaller ones. Read `types.py` first.
"""
