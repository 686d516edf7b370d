"""Optuna's and BoTorch's fronts after 100 evaluations, which simulation_peers.json keeps.

`pip install botorch optuna pymoo`, then `python scripts/benchmarks/simulation_peers.py [SEED ...]`
adds the runs that the file lacks. All of them take some hours.

The peers get the kinds of variable and the constraints. A failed point breaks one more constraint,
since they would else try it again and again.
"""

import fcntl
import json
import sys
import time
import warnings
from importlib.metadata import version
from pathlib import Path

import moocore
import numpy as np
from simulation_cases import CASES

from parsub import Choice, Integer

FILE = Path(__file__).with_suffix(".json")
BUDGET, SEEDS = 100, range(5)
IN_FLIGHT = 4  # For BoTorch, as for parsub. Optuna sees every result before its next point.


def is_unordered(kind):
    return isinstance(kind, Choice) and isinstance(kind.values[0], str)


def run_optuna(sampler, case, seed):
    """The outputs of each call. Listed numbers go by their place, which keeps their order."""
    import optuna

    def draw(trial, name, kind):
        if is_unordered(kind):
            return trial.suggest_categorical(name, kind.values)
        if isinstance(kind, Choice):
            return kind.values[trial.suggest_int(name, 0, len(kind.values) - 1)]
        suggest = trial.suggest_int if isinstance(kind, Integer) else trial.suggest_float
        return suggest(name, kind.lo, kind.hi, log=kind.log)

    def objective(trial):
        y = np.array(case.f({name: draw(trial, name, v) for name, v in case.variables.items()}))
        seen.append(y)
        if failed := not np.isfinite(y).all():
            sound = [row for row in seen if np.isfinite(row).all()]
            y = np.max(sound, axis=0) if sound else np.ones(len(y))
        margins.append([*y[case.k :], *[failed - 0.5] * case.may_fail])
        return y[: case.k].tolist()

    seen, margins = [], []
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    limits = (lambda trial: margins[trial.number]) if case.margins or case.may_fail else None
    exact = {"deterministic_objective": True} if sampler == "GPSampler" else {}
    sampler = getattr(optuna.samplers, sampler)(seed=seed, constraints_func=limits, **exact)
    optuna.create_study(directions=["minimize"] * case.k, sampler=sampler).optimize(
        objective, BUDGET
    )
    return np.array(seen)


def width_of(kind):
    return len(kind.values) if is_unordered(kind) else 1


def rounded(kind, shares):
    """A variable's value at these shares of the unit cube, and the shares that stand for it."""
    if is_unordered(kind):
        return kind.values[shares.argmax()], np.eye(len(shares))[shares.argmax()]
    if isinstance(kind, Choice | Integer):
        values = kind.values if isinstance(kind, Choice) else range(kind.lo, kind.hi + 1)
        place = round(shares[0] * (len(values) - 1))
        return values[place], [place / (len(values) - 1)]
    if kind.log:
        return min(kind.lo * (kind.hi / kind.lo) ** shares[0], kind.hi), shares
    return kind.lo + (kind.hi - kind.lo) * shares[0], shares


def run_botorch(case, seed):
    """qLogNEHVI, after 2 (n + 1) of Sobol's points. Discrete variables are relaxed."""
    import torch
    from scipy.stats import qmc

    torch.manual_seed(seed)
    ends = np.cumsum([width_of(kind) for kind in case.variables.values()])
    sobol = qmc.Sobol(ends[-1], seed=seed).random(128)
    x, y = [], []
    while len(y) < BUDGET:
        batch = sobol[[len(y)]]
        if np.isfinite(y).all(axis=-1).sum() >= 2 * len(ends) + 2:
            batch = next_of_botorch(case, torch.tensor(np.array(x)), torch.tensor(np.array(y)))
        for shares in batch:
            parts = zip(case.variables.values(), np.split(shares, ends[:-1]), strict=True)
            values, places = zip(*(rounded(*part) for part in parts), strict=True)
            x.append(np.concatenate(places))
            y.append(case.f(dict(zip(case.variables, values, strict=True))))
    return np.array(y)


def next_of_botorch(case, x, y):
    import torch
    from botorch.acquisition.multi_objective.logei import (
        qLogNoisyExpectedHypervolumeImprovement,
    )
    from botorch.acquisition.multi_objective.objective import IdentityMCMultiOutputObjective
    from botorch.fit import fit_gpytorch_mll
    from botorch.models import ModelListGP, SingleTaskGP
    from botorch.optim import optimize_acqf
    from botorch.sampling import SobolQMCNormalSampler
    from botorch.utils.multi_objective.hypervolume import infer_reference_point
    from botorch.utils.multi_objective.pareto import is_non_dominated
    from gpytorch.mlls import ExactMarginalLogLikelihood

    k, sound = case.k, y.isfinite().all(dim=1)
    y = torch.cat([-y[:, :k], y[:, k:]], dim=1)[sound]
    if sound.all():
        models = [SingleTaskGP(x, y)]
    else:
        models = [SingleTaskGP(x[sound], y[:, [output]]) for output in range(y.shape[1])]
        models.append(SingleTaskGP(x, 0.5 - sound[:, None].double()))
    for model in models:
        fit_gpytorch_mll(ExactMarginalLogLikelihood(model.likelihood, model))
    model = models[0] if sound.all() else ModelListGP(*models)
    feasible = (y[:, k:] <= 0).all(dim=1)
    values = y[feasible if feasible.sum() > 1 else slice(None), :k]
    limits = [lambda z, at=at: z[..., at] for at in range(k, model.num_outputs)]
    gain = qLogNoisyExpectedHypervolumeImprovement(
        model,
        infer_reference_point(values[is_non_dominated(values)]),
        x[sound],
        sampler=SobolQMCNormalSampler(torch.Size([64])),
        objective=IdentityMCMultiOutputObjective(list(range(k))),
        constraints=limits or None,
        prune_baseline=True,
    )
    cube = torch.tensor([[0.0], [1.0]], dtype=x.dtype).expand(2, x.shape[1])
    count, options = min(IN_FLIGHT, BUDGET - len(x)), {"maxiter": 40}
    best, _ = optimize_acqf(
        gain, cube, count, 5, 256, options, sequential=True, retry_on_optimization_warning=False
    )
    return best.numpy()


PEERS = {
    "TPE": lambda case, seed: run_optuna("TPESampler", case, seed),
    "GPSampler": lambda case, seed: run_optuna("GPSampler", case, seed),
    "qLogNEHVI": run_botorch,
}


def front_of(y, k):
    y = y[np.isfinite(y).all(axis=1) & (y[:, k:] <= 0).all(axis=1), :k]
    return y[moocore.is_nondominated(y)] if len(y) else y


def kept():
    return json.loads(FILE.read_text() or "{}") if FILE.exists() else {}


def keep(name, entry):
    """One entry to a line. Several processes may add theirs."""
    with FILE.open("a") as file:
        fcntl.flock(file, fcntl.LOCK_EX)
        entries = sorted((kept() | {name: entry}).items())
        lines = (f'"{key}":{json.dumps(value, separators=(",", ":"))}' for key, value in entries)
        FILE.write_text("{\n" + ",\n".join(lines) + "\n}\n")


def add_runs(seeds):
    import torch

    torch.set_num_threads(1)
    warnings.simplefilter("ignore")
    keep("versions", {name: version(name) for name in ("optuna", "botorch", "torch")})
    for seed in seeds:
        for name, case in CASES.items():
            for peer, run in PEERS.items():
                if (key := f"{name}, {peer}, {seed}") not in kept():
                    began = time.process_time()
                    front = front_of(run(case, seed), case.k)
                    seconds = round(time.process_time() - began, 1)
                    front = [[float(f"{value:.8g}") for value in row] for row in front]
                    keep(key, {"seconds": seconds, "front": front})
                    print(f"{key}: {len(front)} points in {seconds} s", flush=True)


if __name__ == "__main__":
    add_runs([*map(int, sys.argv[1:])] or SEEDS)
