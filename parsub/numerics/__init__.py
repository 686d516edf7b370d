"""Batched numerical parts that two families of methods share, or a family and another layer."""
