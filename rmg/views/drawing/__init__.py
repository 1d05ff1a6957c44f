"""Takes blocks or a small chain, and gives a block diagram or a state diagram: DOT, or SVG laid out by Graphviz.
Read `diagrams.py` first.
"""
