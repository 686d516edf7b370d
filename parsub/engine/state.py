"""A method's state between two steps, and the one piece of code that writes and reads any."""

from collections.abc import Iterator
from dataclasses import dataclass, field, fields, is_dataclass, replace
from typing import Any, ClassVar, TypeVar, get_args, get_origin, get_type_hints

from parsub.boxes import Domain, Grid
from parsub.engine.collection import EMPTY, Collection

Kind = TypeVar("Kind", bound="State")


@dataclass(frozen=True)
class Audit:
    """What has been tried outside a covering."""

    drawn: int = 0  # The place reached in its sequence of points.
    finds: int = 0  # The rounds that led to something new.
    points: int = 0  # Those that were evaluated since the last such round.
    after: int = 0  # The evaluations of the run before the last round.
    found: Collection = EMPTY  # Points of the new parts, if the method could lose those again.


@dataclass(frozen=True)
class Proof:
    holds: bool = False  # The boxes are proved to hold every solution.
    is_complete: bool = False  # And the goal is reached, with nothing left undecided.
    least: list[float] = field(default_factory=list)  # Bounds on a minimum's value.


@dataclass(frozen=True)
class State:
    """All that a method knows between two steps, and so all that a commit holds.

    A method that knows more derives its own. Further fields have defaults, and are collections,
    JSON (no tuples, arrays, or keys other than strings), dataclasses of these, or lists of those.
    Raise `version` whenever they change their meaning, or a step its sequence of operations: stores
    then go on from their boxes and points, with these fields at their defaults.
    """

    version: ClassVar[int] = 1
    grid: Grid
    boxes: Collection  # The covering, one row a box.
    points: Collection = EMPTY  # The solutions, with the columns "x" and "f".
    anchors: Collection = EMPTY  # The start points, under any keys.
    audit: Audit = Audit()
    proof: Proof = Proof()
    # What the results of some methods show besides.
    cells: Collection = EMPTY  # A cell mapping's "image", "group", "period" and "steps".
    inner: Collection = EMPTY  # The boxes that lie inside a region.
    unresolved: Collection = EMPTY  # Rectangles whose complex zeros are missing.
    curves: Collection = EMPTY  # A homotopy's curves, each with its "ending".

    def handed_to(self, kind: type[Kind]) -> Kind:
        """What another method takes over."""
        return kind(self.grid, self.boxes, self.points, self.anchors, self.audit)

    def collections(self) -> Iterator[Collection]:
        return _collections(self)


def _collections(value: Any) -> Iterator[Collection]:
    if isinstance(value, Collection):
        yield value
    elif isinstance(value, list):
        for member in value:
            if isinstance(member, (int, float)):
                break  # So are the rest.
            yield from _collections(member)
    elif hasattr(value, "__dataclass_fields__") and not isinstance(value, Grid):
        for member in vars(value).values():
            if not isinstance(member, (int, float)):
                yield from _collections(member)


def versions(kind: type[State]) -> list[int]:
    """Of a state, and of the states that it holds."""
    held = [_bare(hint) for hint in get_type_hints(kind).values()]
    states = [inner for inner in held if State in getattr(inner, "__mro__", ())]
    return [kind.version, *(version for inner in states for version in versions(inner))]


def encode(value: Any, collections: list[Collection], name: str = "state") -> Any:
    """As JSON, in which a collection is its place in this list."""
    if isinstance(value, Collection):
        return collections.index(value)
    if isinstance(value, Grid):
        return value.domain.to_json() | {"counts": value.domain.counts, "axes": value.axes}
    if is_dataclass(value):
        value = {field.name: getattr(value, field.name) for field in fields(value)}
    if isinstance(value, dict) and all(isinstance(key, str) for key in value):
        return {key: encode(item, collections, f"{name}.{key}") for key, item in value.items()}
    if isinstance(value, list):
        return [encode(item, collections, name) for item in value]
    if not isinstance(value, str | int | float | None):
        raise TypeError(f"{name} holds {value!r:.80}, which would not be read back as it is.")
    return value


def decode(kind: Any, data: Any, collections: list[Collection]) -> Any:
    """The inverse of `encode`. Fields that `kind` lacks are left out."""
    if data is None:
        return None
    kind = _bare(kind)
    if kind is Collection:
        return collections[data]
    if kind is Grid:
        domain = replace(Domain.from_json(data), counts=tuple(data["counts"]))
        return Grid(domain, tuple(data["axes"]))
    if get_origin(kind) is list:
        return [decode(get_args(kind)[0], item, collections) for item in data]
    if not hasattr(kind, "__dataclass_fields__"):
        return data
    hints, names = get_type_hints(kind), [f.name for f in fields(kind) if f.name in data]
    return kind(**{name: decode(hints[name], data[name], collections) for name in names})


def _bare(hint: Any) -> Any:
    """The type that an optional one allows beside None."""
    return get_args(hint)[0] if type(None) in get_args(hint) else hint
