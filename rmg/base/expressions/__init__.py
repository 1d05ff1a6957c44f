"""Conditions, arithmetic and timings, free of syntax and of any one stage."""
