"""Measures other than the unreliability: times to failure, availability, and their kin."""
