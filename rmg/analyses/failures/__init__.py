"""Failure analysis on the global model: traces, FMEA, cut sets and importance."""
