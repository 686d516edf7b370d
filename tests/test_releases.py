"""Programs and stores of every release keep working. `scripts/freeze_release.py` records one."""

import json
import tarfile
from importlib import import_module

import contract
import frozen
import numpy as np
import pytest
from processes import TESTS

import parsub

RECORDS = {path.stem: json.loads(path.read_text()) for path in TESTS.glob("releases/*.json")}
RUNS = [(release, name) for release, record in RECORDS.items() for name in record["runs"]]
EACH_RELEASE = pytest.mark.parametrize("record", RECORDS.values(), ids=RECORDS)
EACH_RUN = pytest.mark.parametrize(("release", "name"), RUNS)
pytestmark = pytest.mark.usefixtures("small_chunks")


@pytest.fixture
def stores(release, name, tmp_path):
    """The run's stores, each with the arrays that its release read from it."""
    with tarfile.open(TESTS / "releases" / f"{release}.tar.xz") as tar:
        tar.extractall(tmp_path, [m for m in tar if m.name.split("/")[0] == name], filter="data")
    paths = {ending: tmp_path / name / f"{ending}.zarr" for ending in frozen.ENDINGS}
    return {end: (path, dict(np.load(path.with_suffix(".npz")))) for end, path in paths.items()}


def assert_shows(result, arrays, but=()):
    shown = frozen.arrays_of(result)
    for member in arrays.keys() - set(but):
        np.testing.assert_array_equal(shown[member], arrays[member], member, strict=True)


@EACH_RELEASE
def test_signatures_only_gain_optional_arguments(record):
    now = frozen.interface()
    for path, before in record["signatures"].items():
        after = now["signatures"][path]
        by_place = [line for line in before if "positional" in line]
        assert after[: len(by_place)] == by_place and set(before) <= set(after), path
        assert not any(line.endswith("required") for line in set(after) - set(before)), path


@EACH_RELEASE
def test_flags_and_examples_stay(record):
    now = frozen.interface()
    assert set(record["examples"]) <= set(now["examples"])
    for command, before in record["flags"].items():
        after = now["flags"][command]
        assert {flag: after[flag] for flag in before} == before
        assert not any(after[flag][0] for flag in after.keys() - before.keys())


@EACH_RELEASE
def test_names_keep_their_import_paths(record):
    names = frozen.public_names()
    for path, module in record["modules"].items():
        assert getattr(import_module(module), path.rpartition(".")[2]) is names[path]


@EACH_RUN
def test_stores_open_whole_and_go_on(release, name, stores):
    for path, arrays in stores.values():
        assert_shows(parsub.load(path), arrays)
    finished = stores["finished"][1]
    for path, _ in stores.values():
        result = contract.run(name, store=path)
        assert result.status == "finished"
        if RECORDS[release]["arithmetic"] == frozen.arithmetic():
            assert_shows(result, finished, but=["history"])
