"""Takes a `Design`, and gives each instance its local model: its transitions, and its output characteristic
definitions (OCDs), which say for which inputs and modes each output is good, bad or nil. Read `modelling.py` first.
"""
