"""Coverings of a Pareto set: sampling, subdivision and recovering."""
