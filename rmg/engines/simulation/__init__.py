"""Monte Carlo on the global model, with importance sampling."""
