"""The graphical editor: a local server and its page. It takes the text of a model, which is its only state, and an
edit, and gives the new text and all that the page shows. Read `server.py` first.
"""
