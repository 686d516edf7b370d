"""Descents and evolution strategies, which reach the front at a few places.

A run asks for a batch and is told its outputs, so it is a dataclass that any commit can hold. The
solvers of SciPy and pycma keep their state to themselves, and could not be resumed with the same
bits.
"""
