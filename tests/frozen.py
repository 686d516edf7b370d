"""What is recorded of a release, in the same way when it is frozen and when it is compared."""

import argparse
import inspect
import platform

import numpy as np
import scipy
from numpy._core._multiarray_umath import __cpu_features__

import parsub
from parsub.cli import main

ENDINGS = ("finished", "stopped", "killed")
_MEMBERS = {
    "": "x f violation n_evals n_jac_evals n_failed status message variables objectives parameters "
    "multiplicity t curve endings",
    "boxes": "centers radii depth",
    "inner": "centers radii",
    "cells": "shape index centers image group period steps basin",
}


def arrays_of(result):
    """All that a result shows to its user."""
    arrays = {"history": np.array([repr(step) for step in result.history])}
    if hasattr(result, "unresolved"):
        arrays["unresolved"] = np.array(repr(result.unresolved))
    for part, names in _MEMBERS.items():
        owner = getattr(result, part, None) if part else result
        for name in filter(lambda name: hasattr(owner, name), names.split()):
            arrays[f"{part}.{name}".lstrip(".")] = np.array(getattr(owner, name))
    return arrays


def arithmetic():
    """Results repeat bit for bit where all of this is the same."""
    features = sorted(name for name, present in __cpu_features__.items() if present)
    return [platform.machine(), *platform.libc_ver(), np.__version__, scipy.__version__, *features]


def public_names():
    """Each released object, by the path that the manual gives it."""
    names = {f"parsub.{name}": getattr(parsub, name) for name in parsub.__all__}
    names |= {f"parsub.methods.{n}": getattr(parsub.methods, n) for n in parsub.methods.__all__}
    names["parsub.examples.get"] = parsub.examples.get
    return {path: thing for path, thing in names.items() if not inspect.ismodule(thing)}


def interface():
    """The public signatures with the modules that define them, and the command's flags."""
    signatures, modules = {}, {}
    for path, thing in public_names().items():
        modules[path] = thing.__module__
        is_made_by_parsub = thing in (parsub.Result, parsub.Status)
        if not is_made_by_parsub and not path.endswith(("Error", "Warning")):
            signatures[path] = _parameters(thing)
    for owner in parsub.Result, parsub.DominanceTree:
        for name, member in inspect.getmembers(owner, inspect.isfunction):
            if not name.startswith("_"):
                signatures[f"parsub.{owner.__name__}.{name}"] = _parameters(member)
    for maker in parsub.ParetoProblem.from_pymoo, parsub.StabilityProblem.from_delay_system:
        signatures[f"parsub.{maker.__qualname__}"] = _parameters(maker)
    commands = next(a for a in main._parser()._actions if isinstance(a, argparse._SubParsersAction))
    flags = {
        command: {
            (action.option_strings or [action.dest])[-1]: [action.required, repr(action.default)]
            for action in parser._actions
        }
        for command, parser in commands.choices.items()
    }
    examples = sorted(parsub.examples.CATALOGUE)
    return {"signatures": signatures, "modules": modules, "flags": flags, "examples": examples}


def _parameters(function):
    """Each as a line like "name kind default"."""
    return [
        f"{p.name} {p.kind.name.lower()} {'required' if p.default is p.empty else repr(p.default)}"
        for p in inspect.signature(function).parameters.values()
    ]
