"""Attractors of maps, by subdivision."""
