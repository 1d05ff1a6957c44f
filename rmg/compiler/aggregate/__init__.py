"""Traces back from the unreliable conditions through the local models, and builds the global model."""
