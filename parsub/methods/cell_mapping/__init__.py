"""Hernández, "Cell-to-Cell Mapping for Global Multi-Objective Optimization"."""
