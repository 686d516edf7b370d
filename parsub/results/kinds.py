"""The results that offer more than `Result`, and which one each kind of problem has."""

from functools import cached_property
from typing import Any

import numpy as np

from parsub.results.complex_roots import ComplexRootContents, LocusContents, Unresolved
from parsub.results.contents import Contents
from parsub.results.homotopy import HomotopyContents
from parsub.results.region import RegionContents
from parsub.results.result import Result
from parsub.results.snapshot import Snapshot


class ComplexRootResult(Result):
    """The zeros of a holomorphic function.

    Attributes
    ----------
    x, f : ndarray
        The distinct zeros, and g at them: complex, `(N,)`.
    multiplicity : ndarray
        Of each zero, `(N,)`.
    unresolved : list
        Pairs of a rectangle, written like `bounds`, and the number of zeros in it that are missing
        from `x`, or None if they could not be counted. It is empty if all zeros were found.
    boxes : Boxes
        They cover the zeros and the unresolved rectangles.
    """

    _contents: ComplexRootContents

    @cached_property
    def multiplicity(self) -> np.ndarray:
        return self._contents.read("multiplicity")

    @cached_property
    def unresolved(self) -> Unresolved:
        return self._contents.unresolved()


class LocusResult(ComplexRootResult):
    """The curves on which zeros move with a parameter, one after another, each in order of p.

    Attributes
    ----------
    x, f, multiplicity : ndarray
        The zeros, g at them, and their multiplicities, `(N,)`. A determinant in `f` keeps within
        1e-250 to 1e250; tables have its further power of ten as "g_exponent".
    p, curve : ndarray
        For each zero, the parameter and the number of its curve.
    unresolved : list
        Pairs of a rectangle in which curves may be missing, and None. Empty if all were found.
    boxes : Boxes
        Boxes in (re, im, p) that hold the points and the chords between them.
    """

    @cached_property
    def p(self) -> np.ndarray:
        return self._contents.read("p")

    @cached_property
    def curve(self) -> np.ndarray:
        return self._contents.read("curve")


class RegionResult(Result):
    """A region, between an outer and an inner covering with boxes of mixed sizes.

    Attributes
    ----------
    boxes : Boxes
        They cover the region.
    inner : Boxes
        Those of `boxes` in which every tested point is in the region.
    x : ndarray
        For each box, a tested point of it that is in the region; `f` is 1 there. Neighbours may
        share one, and in an unfinished run a few boxes may have none.
    """

    def __init__(self, contents: RegionContents) -> None:
        super().__init__(contents)
        self.inner = contents.inner


class HomotopyResult(Result):
    """Curves h(x, t) = 0, one after another in the order of `x0`, each in order of t.

    Attributes
    ----------
    x, f : ndarray
        The points (x, t), `(N, n + 1)`, and what `h` gave there, `(N, n)`.
    t, curve : ndarray
        For each point, its t, and the row of `x0` at which its curve began.
    endings : list of str
        For each curve: "complete" if it reached t = 1, else "turns back", "ends", "escapes",
        "no start" or "unfinished".
    boxes : Boxes
        Boxes in (x, t) that hold the points and the chords between them.
    """

    def __init__(self, contents: HomotopyContents) -> None:
        super().__init__(contents)
        self.endings = contents.endings

    @property
    def t(self) -> np.ndarray:
        return self.x[:, -1]

    @cached_property
    def curve(self) -> np.ndarray:
        return self._contents.read("curve")


_BY_KIND: dict[str, tuple[type[Result], type[Contents]]] = {
    "complex": (ComplexRootResult, ComplexRootContents),
    "locus": (LocusResult, LocusContents),
    "region": (RegionResult, RegionContents),
    "stability": (RegionResult, RegionContents),
    "homotopy": (HomotopyResult, HomotopyContents),
}


def make_result(manifest: dict[str, Any], snapshot: Snapshot, owner: Any = None) -> Result:
    result_class, contents_class = _BY_KIND.get(manifest["problem"]["problem"], (Result, Contents))
    return result_class(contents_class(manifest, snapshot, owner))
