"""Keeps released names importable from the modules that once defined them."""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

_METHODS = (
    "attractor cells cells.mapping cells.stages climbing climbing.embedding climbing.roots "
    "climbing.sidestep evolutionary isolated isolated.minima isolated.roots recover sampling "
    "subdivision trust trust.method zeros zeros.method"
)
# Each former module, and the package that exports its names today.
_EXPORTERS = {f"parsub.methods.{name}": "parsub.methods" for name in _METHODS.split()}
_EXPORTERS["parsub.numerics.dominance_tree"] = "parsub"


class _Importer:
    def find_spec(self, name: str, *_: Any) -> ModuleSpec | None:
        loader: Any = self
        return ModuleSpec(name, loader, is_package=True) if name in _EXPORTERS else None

    def create_module(self, _: ModuleSpec) -> None: ...

    def exec_module(self, module: ModuleType) -> None:
        exporter = import_module(_EXPORTERS[module.__name__])
        vars(module).update({name: getattr(exporter, name) for name in exporter.__all__})


def install() -> None:
    sys.meta_path.append(_Importer())
