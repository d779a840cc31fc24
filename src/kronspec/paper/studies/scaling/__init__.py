"""How the cost of a log-likelihood grows with the grid (Fortune et al. 2024, section 4.5)."""
