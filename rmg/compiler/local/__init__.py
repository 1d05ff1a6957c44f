"""The local model generator: how each lowest-level block turns what arrives, and its mode, into what leaves."""
