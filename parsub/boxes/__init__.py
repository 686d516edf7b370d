"""Boxes as keys: the grid, tables of rows sorted by key, and test points."""

from parsub.boxes.domain import Domain
from parsub.boxes.grid import Grid
from parsub.boxes.points import Scatter, over_domain
from parsub.boxes.tables import Table

__all__ = ["Domain", "Grid", "Scatter", "Table", "over_domain"]
