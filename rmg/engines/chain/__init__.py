"""Explores a global model into sparse arrays."""
