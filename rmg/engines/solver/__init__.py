"""Numbers from a chain. Knows no syntax."""
