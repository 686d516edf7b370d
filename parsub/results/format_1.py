"""Reading the states of format 1, which had untyped `values` and `private` collections."""

from typing import Any

import numpy as np

from parsub.boxes import Domain
from parsub.engine.collection import Collection

_RENAMED = {"cell map": "cells", "cells": "evidence"}


def state(content: dict[str, Any], collections: list[Collection], domain: Domain) -> dict[str, Any]:
    """The fields of version 1 of the method's dataclass. `collections` may gain one."""
    names = {name.removeprefix("private."): place for name, place in content["names"].items()}
    fields = {_RENAMED.get(name, name): place for name, place in names.items()} | content["values"]
    bounds = fields.pop("domain", domain.to_json())
    fields["grid"] = bounds | {"counts": content.get("counts", []), "axes": content["axes"]}
    if "core" in fields:
        core = {name[5:]: value for name, value in fields.items() if name.startswith("core ")}
        grid = bounds | {name: core.pop(name) for name in ("counts", "axes")}
        fields["core"] |= core | {"grid": grid, "anchors": fields["anchors"]}
    if "route" in fields:  # The trust region kept its points and their values apart.
        asked, answers = (collections[fields[name]].gather() for name in ("asked", "answers"))
        y = np.full((len(asked["x"]), answers["y"].shape[1] if answers else 1), np.nan)
        if answers:
            y[answers["key"][:, 0]] = answers["y"]
        fields |= fields["route"] | {"archive": len(collections)}
        collections.append(Collection.holding(asked | {"y": y}))
    return fields
