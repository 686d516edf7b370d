"""Proofs, by bounds on a formula over whole boxes. Nothing is discarded on a sample's word.

For Pareto sets and minima, each level halves the boxes. A half is dropped if it breaks a constraint
throughout, if a surely feasible point dominates its lower bounds, or if one direction improves
every objective and binding constraint throughout. For roots, a box is narrowed by carrying the
equations back to the variables and by Newton's method on intervals, until Krawczyk's test shows
that it holds exactly one root, or it is cut in two.
"""
