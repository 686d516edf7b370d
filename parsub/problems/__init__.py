"""Users' problems and functions, validated and counted."""

from parsub.problems.base import Problem
from parsub.problems.calls import Caller, Shape, show
from parsub.problems.model import Model, make_model
from parsub.problems.tally import Tally

__all__ = ["Caller", "Model", "Problem", "Shape", "Tally", "make_model", "show"]
