"""The record of every call."""

import json
import os
import signal
import time
import warnings

import numpy as np
import pandas as pd
import pytest
from processes import command, forked

import parsub
from parsub import ParetoProblem, solve
from parsub.driver import checkpoints
from parsub.engine import call_log, slow_rows

BOUNDS = {"x": (-2, 2), "kind": parsub.Choice(["=plain", "größer"])}
pytestmark = pytest.mark.filterwarnings("ignore::parsub.ParsubWarning")


def simulate(p):
    if p["x"] > 1.5:
        raise ValueError("the mesh is folded")
    gain = np.nan if p["x"] < -1.5 else -((p["x"] - 1) ** 2)
    return {"gain": gain, "cost": (p["x"] + 1) ** 2, "stress": p["x"], "note": p["kind"].upper()}


def study(f=simulate):
    options = {"objectives": ["gain", "cost"], "maximize": [True, False], "named": True}
    return ParetoProblem(f, BOUNDS, constraints={"stress": (None, 0.5)}, **options)


@pytest.fixture
def small_blocks(monkeypatch):
    monkeypatch.setattr(call_log, "BLOCK_BYTES", 20_000)


@pytest.mark.parametrize("stored", [False, True])
def test_every_call_is_kept_in_order_as_it_was_returned(stored, store, small_blocks):
    calls = []
    problem = study(lambda p: calls.append(p) or simulate(p))
    result = solve(
        problem, "search", max_evals=900, on_error="skip", store=store if stored else None
    )
    result = parsub.load(store) if stored else result
    table = result.evaluations.to_pandas()
    outputs = ["gain", "cost", "stress", "note"]
    assert list(table) == [*BOUNDS, *outputs, "status", "reason", "seconds", "reused"]
    assert table[[*BOUNDS]].to_dict("records") == calls and len(result.evaluations) == 900
    assert np.array_equal(result.evaluations.x[:, 0], table.x) and (table.seconds > 0).all()
    sound = table[table.status == "ok"]
    assert sound[outputs].to_dict("records") == [simulate(calls[row]) for row in sound.index]
    assert set(table.reason[table.x > 1.5]) == {"ValueError: the mesh is folded"}
    assert set(table.reason[table.x < -1.5]) == {"gain is NaN"}
    assert len(table) - len(sound) == result.n_failed and not table.reused.any()


def test_workers_leave_the_same_record(clients):
    runs = (
        solve(study(), "search", max_evals=300, on_error="skip", client=c)
        for c in (None, clients[0])
    )
    pd.testing.assert_frame_equal(
        *(r.evaluations.to_pandas().drop(columns="seconds") for r in runs)
    )


def until_killed(store, calls, options):
    def f(p):
        nonlocal calls
        if (calls := calls - 1) < 0:
            os.kill(os.getpid(), signal.SIGKILL)
        return simulate(p)

    checkpoints.PERIOD = checkpoints._LONGEST_PERIOD = 0
    solve(study(f), store=store, on_error="skip", **options)


@pytest.mark.parametrize(
    "options", [{"method": "search", "max_evals": 600}, {"max_evals": 60}, {"depth": 3}]
)
@pytest.mark.slow
def test_kills_lose_no_call_and_repeat_none(options, store, small_blocks, monkeypatch):
    monkeypatch.setattr(slow_rows, "_SLOW", 0)
    monkeypatch.setattr(slow_rows, "_LONG", 0)
    monkeypatch.setattr(slow_rows, "_MOST_A_SECOND", np.inf)
    expected = solve(study(), on_error="skip", **options).evaluations.x
    for _ in range(3):
        assert forked(until_killed, store, len(expected) // 4, options) == -signal.SIGKILL
        assert len(parsub.load(store).evaluations) >= parsub.load(store).n_evals > 0
    result = solve(study(), store=store, on_error="skip", **options)
    assert sorted(result.evaluations.x.tolist()) == sorted(expected.tolist())
    assert command("verify", store).returncode == 0


def test_the_record_can_be_read_while_the_run_goes_on(store):
    seen = []

    def f(x):
        seen.append(len(parsub.load(store).evaluations))
        time.sleep(0.001)
        return x[0] ** 2, (x[0] - 1) ** 2

    solve(ParetoProblem(f, [(-2, 2)], expensive=True), max_evals=12, store=store)
    assert seen == list(range(12))


def test_a_damaged_record_does_not_stop_the_run(store):
    solve(study(), max_evals=100, on_error="skip", store=store)
    manifest = json.loads(max(store.glob("commits/*/zarr.json")).read_text())["attributes"][
        "parsub"
    ]
    (store / "data" / manifest["evaluations"]["tail"][0][0]["x"][0] / "c.0").write_bytes(b"")
    assert len(parsub.load(store).x) and command("verify", store).returncode == 1
    with pytest.warns(parsub.ParsubWarning, match="missing from the record"):
        assert solve(study(), max_evals=200, on_error="skip", store=store).n_evals == 200


def test_a_cheap_vectorised_function_is_recorded_on_request():
    problem = ParetoProblem(lambda x: (x[:, 0], -x[:, 0]), [(0, 1)], vectorized=True)
    assert len(solve(problem, max_evals=99, record=True).evaluations) == 99
    with pytest.raises(parsub.InputError, match="record=True"):
        solve(problem, max_evals=99).evaluations.to_pandas()


def test_exports_hold_the_record_and_keep_text_as_text(store, tmp_path):
    with warnings.catch_warnings(action="ignore"):
        table = solve(study(), max_evals=80, on_error="skip", store=store).evaluations.to_pandas()
    for kind in "csv", "json", "parquet", "npz":
        assert command("export", store, tmp_path / f"all.{kind}", "--all").returncode == 0
    text = pd.read_csv(tmp_path / "all.csv", converters={"gain": lambda cell: float(cell or "nan")})
    assert set(text.kind) == {"'=plain", "größer"} and text.gain.equals(table.gain)
    assert pd.read_parquet(tmp_path / "all.parquet").reason.equals(table.reason)
    assert json.loads((tmp_path / "all.json").read_text())["data"][5][:2] == [*table.iloc[5, :2]]
    assert list(np.load(tmp_path / "all.npz")["status"]) == list(table.status)
