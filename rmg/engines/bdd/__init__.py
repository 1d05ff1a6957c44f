"""The failed states of a model as a decision diagram over its independent parts."""
