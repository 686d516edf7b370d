"""The nearly optimal set: Hernández, Definition 5.

A point belongs to it unless another would still dominate it with `epsilon` added to its values.
"""
