"""The global semi-Markov model, its reductions, and its printed form."""
