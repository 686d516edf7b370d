"""Gaussian processes of the outputs choose each point, for budgets of some hundreds."""
