"""The settings of the methods, for `solve(problem, method=Sampling(points=27))`.

A list of names or settings runs as stages, each of which takes over the last one's covering.
"""

from parsub.methods.attractors.method import AttractorSubdivision
from parsub.methods.cell_mapping.mapping import CellMapping, CellRefine
from parsub.methods.cell_mapping.stages import DirectedRecover, MovingBoxes, RefineInCell
from parsub.methods.complex_roots.locus import RootLocus
from parsub.methods.complex_roots.method import Winding
from parsub.methods.continuation.method import Continuation
from parsub.methods.handing_over import Surrogate
from parsub.methods.hill_climbing.embedding import Embedding
from parsub.methods.hill_climbing.roots import HCLS, HCR
from parsub.methods.hill_climbing.sidestep import Sidestep
from parsub.methods.pareto.evolutionary import (
    ArchiveRecover,
    DynamicRecover,
    Evolutionary,
    StaticRecover,
)
from parsub.methods.pareto.recover import Recover
from parsub.methods.pareto.sampling import Sampling
from parsub.methods.pareto.subdivision import Subdivision
from parsub.methods.regions.method import Boundary
from parsub.methods.roots.minima import BranchAndBound
from parsub.methods.roots.newton_subdivision import (
    AdaptiveNewton,
    AlternatingNewton,
    SwitchingNewton,
)
from parsub.methods.search.method import Search
from parsub.methods.trust_region.method import TrustRegion

__all__ = [
    "HCLS",
    "HCR",
    "AdaptiveNewton",
    "AlternatingNewton",
    "ArchiveRecover",
    "AttractorSubdivision",
    "Boundary",
    "BranchAndBound",
    "CellMapping",
    "CellRefine",
    "Continuation",
    "DirectedRecover",
    "DynamicRecover",
    "Embedding",
    "Evolutionary",
    "MovingBoxes",
    "Recover",
    "RefineInCell",
    "RootLocus",
    "Sampling",
    "Search",
    "Sidestep",
    "StaticRecover",
    "Subdivision",
    "Surrogate",
    "SwitchingNewton",
    "TrustRegion",
    "Winding",
]
