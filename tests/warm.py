"""Imported by the process from which others fork, so that they start with compiled code loaded."""

import zarr  # noqa: F401
from truth import diagonal_problem

import parsub

BUDGETS = {"max_evals": 1200}, {"max_evals": 10}
for limits in {"depth": 4}, *BUDGETS, {"depth": 4, "method": "sampling"}:
    parsub.solve(diagonal_problem(vectorized=True), **limits)
