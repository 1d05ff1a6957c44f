"""Figures, from plain numbers and labels."""
