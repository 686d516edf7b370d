"""Known evaluations are judged afresh, inform the run, and are never made again."""

import numpy as np
import pandas as pd
import pytest

import parsub
from parsub import Choice, ParetoProblem, Real, solve
from parsub.cli.main import main

pytestmark = pytest.mark.filterwarnings("ignore:.*evaluations failed")
BOUNDS = {"r": Real(10, 1e5, log=True), "gap": (0, 2), "part": Choice(["a", "b"]), "t": (20, 20)}


def outputs(p):
    u, extra = np.log10(p["r"]), (p["gap"] - 1) ** 2 + (p.get("part") == "b")
    return {"cost": u + extra, "noise": np.nan if u > 4.9 else 6 - u + extra, "heat": 2 * u}


class Study:
    def __init__(self):
        self.calls = []

    def __call__(self, p):
        self.calls.append(tuple(p.values()))
        return outputs(p)

    def problem(self, bounds=BOUNDS, **options):
        options = {"objectives": ["cost", "noise"], "constraints": {"heat": (None, 9)}} | options
        return ParetoProblem(self, bounds, named=True, **options)


@pytest.mark.parametrize("form", ["store", "result", "csv", "frame", "list"])
def test_a_changed_problem_builds_on_every_evaluation(form, store, tmp_path):
    study, table = Study(), tmp_path / "all.csv"
    first = solve(study.problem(), "search", max_evals=300, store=store)
    main(["export", str(store), str(table), "--all"])
    forms = {"store": store, "result": first, "csv": table, "frame": first.evaluations.to_pandas()}
    bounds = dict(reversed(BOUNDS.items())) | {"r": Real(100, 1e6, log=True)}
    changed = Study()
    problem = changed.problem(bounds, constraints={"heat": (None, 7)})
    result = solve(problem, max_evals=60, reuse=forms.get(form, [*forms.values()]))
    assert not {call[::-1] for call in changed.calls} & set(study.calls)
    assert result.n_evals == len(changed.calls) == 60
    front, everything = result.to_pandas(), result.evaluations.to_pandas()
    assert front.r.min() >= 100 and front.heat.max() <= 7 and len(everything) == 360
    assert everything.reused.tolist() == [True] * 300 + [False] * 60
    allowed = everything.query("status == 'ok' and r >= 100 and heat <= 7")[["cost", "noise"]]
    assert (result.f[:, None] <= allowed.to_numpy()).all(axis=2).any(axis=0).all()
    assert result.hypervolume([6, 6]) > solve(problem, max_evals=60).hypervolume([6, 6])


def test_senses_and_roles_are_applied_afresh():
    first = solve(Study().problem(), "search", max_evals=200)
    problem = Study().problem(objectives=["heat", "cost"], maximize=[True, False], constraints={})
    table = solve(problem, max_evals=1, reuse=first).to_pandas()
    np.testing.assert_allclose(table.heat, 2 * np.log10(table.r))
    assert table.heat.max() == 10 and np.isnan(table.noise).any()


@pytest.mark.parametrize(
    "options",
    [{"depth": 6, "method": "sampling"}, {"depth": 5}, {"method": "sidestep", "max_evals": 500}],
)
def test_other_methods_repeat_no_known_point(options, clients):
    bounds = {name: BOUNDS[name] for name in ("r", "gap")}
    first = solve(Study().problem(bounds), **options)
    second = solve(Study().problem(bounds), **options, reuse=first, client=clients[0])
    table = second.evaluations.to_pandas()
    new = table[~table.reused][["r", "gap"]].to_numpy()
    assert len(new) == second.n_evals
    assert not {*map(tuple, new)} & {*map(tuple, first.evaluations.x)}
    assert not (first.f[:, None] < second.f).all(axis=2).any()
    assert second.hypervolume([6, 6]) >= 0.98 * first.hypervolume([6, 6])


def test_logarithms_that_share_a_value_are_one_point():
    study, bounds = Study(), {"r": Real(1, 1e4, log=True), "gap": (0, 2)}
    first = solve(study.problem(bounds), "sampling", depth=6)
    count = len(study.calls)
    solve(study.problem(bounds), "sampling", depth=6, reuse=first)
    assert not set(study.calls[count:]) & set(study.calls[:count])


def test_a_mended_table_is_not_passed_over_in_silence(store, tmp_path):
    table = tmp_path / "lab.csv"
    text = "r,gap,part,cost,noise,heat,status\n100,1,a,2,4,4,\n1000,1,a,-5,-5,6,failed\n"
    table.write_text(text)
    assert solve(Study().problem(), max_evals=5, store=store, reuse=table).f.min() > 0
    table.write_text(text.replace("2,4,4", "2.5,4,4"))
    with pytest.warns(parsub.ParsubWarning, match=r"cost is known as both 2 and 2\.5 at r = 100"):
        solve(Study().problem(), max_evals=9, store=store, reuse=table)


@pytest.mark.parametrize("seed", range(4))
def test_a_tightened_verdict_is_noticed_wherever_it_bites(seed, store):
    def problem(edge):
        def is_banned(x):
            return float(edge < x[0] < 0.52)

        return ParetoProblem(lambda x: (x[0], -x[0]), [(0, 1)], ineq=is_banned)

    solve(problem(0.52), "search", max_evals=300, seed=seed, store=store)
    with pytest.raises(parsub.InputError, match=r"other constraints|another function"):
        solve(problem(0.5), "search", max_evals=400, seed=seed, store=store)


def test_models_learn_from_points_beyond_the_bounds():
    study, bounds = Study(), {"r": Real(10, 1e3, log=True), "gap": (0, 2)}
    first = solve(study.problem(bounds, expensive=True), max_evals=30)
    problem = study.problem(bounds | {"r": Real(100, 1e4, log=True)}, expensive=True)
    result = solve(problem, max_evals=10, reuse=first)
    assert len(set(study.calls)) == 40 and result.x[:, 0].min() >= 100
    assert np.isclose(result.f.sum(axis=1), 6, atol=1e-3).sum() >= 14


def test_formulas_with_a_limit_in_them_are_computed_again(store):
    def problem(limit):
        f = [lambda x: x[0] ** 2, lambda x: (x[0] - 1) ** 2]
        return ParetoProblem(f, [(-2, 2)], expensive=[0], ineq=lambda x: max(x[0] - limit, 0))

    solve(problem(0.9), max_evals=20, store=store)
    with pytest.raises(parsub.InputError, match="reuse="):
        solve(problem(0.3), max_evals=25, store=store)
    assert 0.25 < solve(problem(0.3), max_evals=5, reuse=store).x.max() <= 0.3


def test_a_resumed_run_keeps_what_it_reused_and_takes_in_more(store):
    study, first = Study(), solve(Study().problem(), max_evals=100)
    solve(study.problem(), max_evals=40, store=store, reuse=first)
    solve(study.problem(), max_evals=80, store=store)
    ideal = pd.DataFrame([{"r": 4700, "gap": 1, "part": "a", "cost": 0, "noise": 0, "heat": 0}])
    result = solve(study.problem(), max_evals=80, store=store, reuse=[first, ideal])
    assert result.x.tolist() == [[4700, 1, 0, 20]] and len(result.evaluations) == 181
    assert len({*map(tuple, result.evaluations.x)}) == 181


def test_a_colleagues_spreadsheet(tmp_path):
    rows = ["Bench tests of r and gap;;;;;", "No.;R (ohm);gap;part;cost;noise;heat;who"]
    rows += [";ohm;mm;;EUR;dB;K;", "1;4.700,0;1,5;A;0,5;0,5;1;lab 1", "2;100;1;b;;#N/A;;lab 2"]
    rows += ["3;100;0,5;c;0;0;0;lab 1", "", "Exported on Monday"]
    (tmp_path / "lab.csv").write_text("\r\n".join(rows), "cp1252")
    with pytest.warns(parsub.ParsubWarning, match="part is not one of a, b, such as number 3"):
        result = solve(Study().problem(), max_evals=20, reuse=tmp_path / "lab.csv")
    assert result.to_pandas().iloc[0].tolist() == [4700, 1.5, "a", 20, 0.5, 0.5, 1, 1, "lab 1"]
    assert result.evaluations.to_pandas().status[:2].tolist() == ["ok", "failed"]


@pytest.mark.parametrize(
    ("drop", "words"), [("heat", "no output 'heat'"), ("gap", "no column 'gap'")]
)
def test_a_source_that_lacks_a_column_is_refused(drop, words):
    table = solve(Study().problem(), max_evals=10).evaluations.to_pandas().drop(columns=drop)
    with pytest.raises(parsub.InputError, match=words):
        solve(Study().problem(), reuse=table)


@pytest.mark.parametrize(
    "f",
    [lambda x: (x[0] ** 2, -x[0], x[0] - 1), lambda x: {"a": x[0] ** 2, "b": -x[0], "c": x[0] - 1}],
)
def test_outputs_need_no_names(f):
    first = solve(ParetoProblem(f, [(-2, 2)], ineq=1), max_evals=100)
    result = solve(ParetoProblem(f, [(0.5, 3)], ineq=1), max_evals=10, reuse=first)
    assert result.objectives == first.objectives and len(result.x) > 10
    assert result.x.min() >= 0.5 and result.x.max() <= 1


def test_suggestions_are_new_and_learn_from_results():
    problem = ParetoProblem(None, BOUNDS, objectives=["cost", "noise"])
    rows = []
    for _ in range(12):
        x = parsub.suggest(problem, 8, reuse=pd.DataFrame(rows) if rows else None)
        designs = [{"r": r, "gap": gap, "part": "ab"[int(part)]} for r, gap, part, _ in x]
        rows += [design | outputs(design) for design in designs]
    table = pd.DataFrame(rows)
    losses = table.cost + table.noise - 6
    assert len(table.drop_duplicates(["r", "gap", "part"])) == 96
    assert losses[48:].median() < 0.2 * losses[:8].median()
    with pytest.warns(parsub.ParsubWarning, match="Only 3 designs"):
        assert len(parsub.suggest(ParetoProblem(None, [parsub.Integer(1, 3)]), 5)) == 3
