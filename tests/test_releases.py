"""Programs and stores of every release keep working. `scripts/freeze_release.py` records one."""

import json
import tarfile
import warnings
from importlib import import_module

import contract
import frozen
import numpy as np
import pytest
from processes import TESTS

import parsub
from parsub.driver.resuming import recover
from parsub.engine.state import State
from parsub.store import open_files, store

RECORDS = {path.stem: json.loads(path.read_text()) for path in TESTS.glob("releases/*.json")}
RUNS = [(release, name) for release, record in RECORDS.items() for name in record["runs"]]
# The runs whose methods have another state version by now. All others must end in the same bits.
CHANGED = {"auto", "auto by budget", "search", "trust_region", "epsilon", "epsilon by budget"}
CHANGED |= {"root adaptive", "root alternating", "root switching", "minimum branch_and_bound"}
CHANGED |= {"sidestep", "root sidestep", "root hcls", "root hcr", "homotopy embedding"}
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
        result, has_changed = changes_told(name, path)
        assert result.status == "finished"
        assert name in CHANGED or not has_changed
        if RECORDS[release]["arithmetic"] == frozen.arithmetic() and not has_changed:
            assert_shows(result, finished, but=["history", "message"])
            assert f" {result.n_evals:,} evaluations" in result.message
            if " at depth " in result.message:  # A search's message speaks of solutions instead.
                assert result.message.startswith(str(finished["message"]))


@pytest.fixture
def changed_methods(monkeypatch):
    monkeypatch.setattr(State, "version", 1000)


def changes_told(name, store, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = contract.run(name, store=store, **options)
    return result, sum("has changed since parsub" in str(w.message) for w in caught)


@EACH_RUN
@pytest.mark.slow
def test_a_changed_method_goes_on_and_says_so_once(release, name, stores, changed_methods):
    for ending in "stopped", "killed":
        path, before = stores[ending]
        result, told = changes_told(name, path)
        assert (result.status, told) == ("finished", 1)
        assert result.n_evals >= before["n_evals"]
        assert bool(len(result.boxes)) == bool(len(stores["finished"][1]["boxes.centers"]))
        assert changes_told(name, path)[1] == 0


@pytest.mark.parametrize("name", ["auto by budget", "search", "trust_region", "archive_recover"])
@pytest.mark.parametrize("release", RECORDS)
def test_a_changed_method_loses_no_value_of_the_journal(release, name, stores, changed_methods):
    path = stores["killed"][0]
    parts = [part for r in recover(open_files(path)).journal.evaluated() for part in r.parts]
    x = np.concatenate([np.asarray(part.columns["x"]) for part in parts])
    f = np.column_stack(contract.wavy(x))
    f = f[f[:, 2] <= 0][:, [1, 0] if name == "trust_region" else [0, 1]]
    result = changes_told(name, path)[0]
    assert len(f) and (result.f[:, None] <= f).all(axis=2).any(axis=0).all()


def test_a_store_of_a_later_release_is_refused_by_name(tmp_path, monkeypatch):
    path = tmp_path / "run.zarr"
    with monkeypatch.context() as later:
        later.setitem(store._MARKS, "parsub_version", "99.1.0")
        contract.run("sampling", store=path, depth=3)
    for attempt in lambda: parsub.load(path), lambda: contract.run("sampling", store=path):
        with pytest.raises(parsub.InputError, match=r"written by parsub 99\.1\.0.*Upgrade"):
            attempt()


@pytest.mark.parametrize(("release", "name"), [(release, "subdivision") for release in RECORDS])
def test_a_setting_that_the_store_lacks_was_at_its_default(release, name, stores):
    method = parsub.methods.Subdivision(step_length="scan")
    with pytest.raises(parsub.InputError, match=r"holds another run.*step_length=scan"):
        contract.run(name, store=stores["stopped"][0], method=method)
