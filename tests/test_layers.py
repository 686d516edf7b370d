"""The imports of the package: which way they point, and what they may reach."""

import ast
from graphlib import TopologicalSorter
from pathlib import Path

import parsub

ROOT = Path(parsub.__file__).parent
LAYERS = [
    *["moved", "errors", "extras", "durations", "arguments", "primitives", "boxes", "numerics"],
    *["formulas", "problems"],
    *["examples", "store", "engine", "methods", "results", "driver", "views", "deploy", "cli"],
    "precompiling",
]
HOMES = {
    "distributed": ("parsub.engine.workers", "parsub.deploy", "parsub.cli"),
    "dask": ("parsub.engine.workers", "parsub.deploy", "parsub.views"),
    "zarr": ("parsub.store",),
}
# A result's methods for plots and datasets import them when they are called.
UPWARDS = {("parsub.results.result", "views")}
TREES = {
    ".".join(path.relative_to(ROOT.parent).with_suffix("").parts).removesuffix(".__init__"): (
        ast.parse(path.read_text())
    )
    for path in ROOT.rglob("*.py")
}
FAMILIES = {path.parent.name for path in ROOT.glob("methods/*/__init__.py")} - {"common"}


def imports():
    """Each importing module, the module that it imports, and the name that it takes from it."""
    for module, tree in TREES.items():
        for node in ast.walk(tree):
            for alias in node.names if isinstance(node, ast.Import | ast.ImportFrom) else ():
                source = getattr(node, "module", None)
                if source is None or f"{source}.{alias.name}" in TREES:
                    yield module, ".".join(filter(None, [source, alias.name])), ""
                else:
                    yield module, source, alias.name


def inner_imports():
    """Those between parsub's modules. The top one only gathers the public names."""
    return [(a, b) for a, b, _ in imports() if b in TREES and "parsub" not in (a, b)]


def part(module, place):
    return [*module.split("."), ""][place]


def test_imports_point_downwards():
    assert [
        (a, b)
        for a, b in inner_imports()
        if a != "parsub.__main__"
        and LAYERS.index(part(b, 1)) > LAYERS.index(part(a, 1))
        and (a, part(b, 1)) not in UPWARDS
    ] == []


def test_dask_and_zarr_stay_in_their_packages():
    assert [(a, b) for a, b, _ in imports() if not a.startswith(HOMES.get(part(b, 0), ""))] == []


def test_no_family_of_methods_imports_another():
    assert [
        (a, b)
        for a, b in inner_imports()
        if part(a, 1) == part(b, 1) == "methods"
        and part(a, 2) in {*FAMILIES, "common", "base"}
        and part(b, 2) not in (part(a, 2), "common", "base", "settings")
    ] == []


def test_results_need_no_method():
    assert [
        b for a, b in inner_imports() if (part(a, 1), part(b, 1)) == ("results", "methods")
    ] == []


def test_imports_form_no_circle():
    graph = TopologicalSorter()
    for a, b in inner_imports():
        graph.add(a, b)
    assert len(list(graph.static_order())) > 100  # It raises at a circle, and names it.


def test_private_names_stay_in_their_module():
    faults = [(a, name) for a, _, name in imports() if is_private(name)]
    for module, tree in TREES.items():
        own = {node.name for node in ast.walk(tree) if isinstance(node, ast.FunctionDef)}
        uses = [node for node in ast.walk(tree) if isinstance(node, ast.Attribute)]
        own |= {node.attr for node in uses if isinstance(node.ctx, ast.Store)}
        faults += [
            (module, ast.unparse(node))
            for node in uses
            if is_private(node.attr)
            and node.attr not in own
            and ast.unparse(node.value) not in ("self", "cls", "super()", "os", "sys")
        ]
    assert faults == []


def is_private(name):
    return name.startswith("_") and not name.endswith("__")
