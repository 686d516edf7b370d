"""Pareto dominance, archives, and the gaps of a front."""
