"""The graphical editor: a local server, and the page that it serves. The text of the model is its only state."""
