"""Resolves names, instantiates the hierarchy, wires it and checks it."""
