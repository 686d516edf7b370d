"""Other optimisers under a budget. Each is credited with every point that it evaluates."""

import contextlib
import itertools
import warnings

import moocore
import numpy as np
from pymoo.algorithms.moo.ctaea import CTAEA
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.algorithms.moo.nsga3 import NSGA3
from pymoo.core.problem import Problem
from pymoo.optimize import minimize
from pymoo.util.ref_dirs import get_reference_directions
from scipy import optimize
from scipy.spatial import KDTree

FILLED = 0.2  # The share of the budget that the single-objective peers keep for midpoints.
FAILED = 1e30


def outputs(problem, x):
    y = problem.f(x)
    return np.column_stack(y) if isinstance(y, tuple) else y


class Spent(Exception):
    pass


class Recorded(Problem):
    """A problem as the peers see it. It has the outputs of all calls, and ends a run at `limit`."""

    def __init__(self, problem, limit=np.inf):
        domain = problem.domain
        self.problem, self.limit, self.count, self.x, self.seen = problem, limit, 0, [], []
        k = outputs(problem, (domain.lower + domain.upper)[None] / 2).shape[1] - problem.ineq
        super().__init__(domain.n, k, problem.ineq, xl=domain.lower, xu=domain.upper)

    def __deepcopy__(self, memo):
        return self  # pygmo copies its problems, and all copies are to record in one list.

    def call(self, x):
        if self.count >= self.limit:
            raise Spent
        self.x.append(self.problem.domain.admit(np.reshape(x, (-1, self.n_var))))
        self.seen.append(y := outputs(self.problem, self.x[-1]))
        self.count += len(y)
        return np.where(np.isfinite(y), y, FAILED)

    def in_cube(self, shares):
        return self.call(self.xl + np.asarray(shares) * (self.xu - self.xl))

    def best(self):
        """The nondominated points in the unit cube, and their values."""
        x, y = np.concatenate(self.x), np.concatenate(self.seen)
        x, y = (a[np.isfinite(y).all(axis=1)] for a in (x, y))
        rows = moocore.is_nondominated(y)
        self.x, self.seen = [x[rows]], [y[rows]]
        return (x[rows] - self.xl) / (self.xu - self.xl), y[rows]

    def front(self):
        y = np.concatenate(self.seen)
        y = y[: len(y) - int(max(self.count - self.limit, 0))]
        y = y[np.isfinite(y).all(axis=1) & (y[:, self.n_obj :] <= 0).all(axis=1), : self.n_obj]
        return y[moocore.is_nondominated(y)] if len(y) else y

    def _evaluate(self, x, out):
        y = self.call(x)
        out["F"] = y[:, : self.n_obj]
        if self.n_ieq_constr:
            out["G"] = y[:, self.n_obj :]


class ForPygmo:
    def __init__(self, recorded):
        self.recorded = recorded

    def get_bounds(self):
        return self.recorded.xl, self.recorded.xu

    def get_nobj(self):
        return self.recorded.n_obj

    def fitness(self, x):
        return self.recorded.call(x)[0]

    def batch_fitness(self, flat):
        return self.recorded.call(flat).ravel()


def pygmo_nsga2(recorded, seed):
    """With batch evaluation. It is the fastest peer, and takes no constraints."""
    import pygmo

    batches = pygmo.bfe(pygmo.member_bfe())
    algorithm = pygmo.nsga2(gen=recorded.limit // 100 - 1, seed=seed)
    algorithm.set_bfe(batches)
    pygmo.algorithm(algorithm).evolve(pygmo.population(ForPygmo(recorded), 100, batches, seed))


def moead(recorded, seed):
    import pygmo

    size = len(_directions(recorded.n_obj))
    algorithm = pygmo.algorithm(pygmo.moead(gen=recorded.limit // size, seed=seed))
    algorithm.evolve(pygmo.population(ForPygmo(recorded), size, seed=seed))


def _directions(k):
    return get_reference_directions("das-dennis", k, n_partitions={2: 99, 3: 12, 4: 7}[k])


def _of_pymoo(make):
    def run(recorded, seed):
        algorithm = make(_directions(recorded.n_obj))
        minimize(recorded, algorithm, ("n_eval", recorded.limit), seed=seed, copy_algorithm=False)

    return run


nsga2 = _of_pymoo(lambda _: NSGA2(pop_size=100))


@contextlib.contextmanager
def _until(recorded, count):
    limit, recorded.limit = recorded.limit, min(count, recorded.limit)
    with contextlib.suppress(Spent):
        yield
    recorded.limit = limit


def _cma_options(n, seed):
    return {"bounds": [0, 1], "seed": seed + 1, "verbose": -9, "CMA_diagonal": n > 100}


def _by_cma(value, start, seed):
    import cma

    strategy = cma.CMAEvolutionStrategy(start, 0.2, _cma_options(len(start), seed))
    while not strategy.stop():
        strategy.tell(x := strategy.ask(), value(np.array(x)).tolist())


def _by_lbfgs(value, start, seed):
    def with_slopes(x):
        steps = np.where(x < 0.5, 1e-8, -1e-8)
        values = value(np.vstack([x, x + np.diag(steps)]))
        return values[0], (values[1:] - values[0]) / steps

    bounds = [(0, 1)] * len(start)
    optimize.minimize(with_slopes, start, jac=True, method="L-BFGS-B", bounds=bounds)


def _weights(k):
    """Each objective nearly alone, the middle, and ever finer grids: up to 33 or so."""
    grids = (get_reference_directions("das-dennis", k, n_partitions=2**p) for p in range(6))
    rows = [*np.eye(k), np.full(k, 1 / k), *itertools.chain(*grids)]
    return np.array(list(dict.fromkeys(map(tuple, rows)))[:33]) + 1e-3


def _on_weighted_sums(solver):
    """Each run starts at the best point for its sum. What it leaves of its share goes to more."""

    def run(recorded, seed):
        k, n, most = recorded.n_obj, recorded.n_var, (1 - FILLED) * recorded.limit
        recorded.in_cube(np.random.default_rng(seed).random((20, n)))
        scale = np.maximum(np.ptp(np.concatenate(recorded.seen).clip(-FAILED, FAILED), 0), 1e-12)
        for turn, weights in enumerate(_weights(k)):
            x, y = recorded.best()
            scale = np.where(np.ptp(y, axis=0) * (turn >= k), np.ptp(y, axis=0), scale)
            weights = weights / np.nan_to_num(scale, nan=1)
            with _until(recorded, min(recorded.count + most / (2 * k + 1), most)):
                start = x[(y @ weights).argmin()]
                solver(lambda x, w=weights: recorded.in_cube(x) @ w, start, 50 * seed + turn)
        _midpoints(recorded)

    return run


def como(recorded, seed):
    """Five kernels, as suits these budgets. The reference point is the worst of a first sample."""
    import comocma

    n, random = recorded.n_var, np.random.default_rng(seed)
    reference = recorded.in_cube(starts := random.uniform(0.2, 0.8, (20, n))).max(axis=0)
    kernels = comocma.get_cmas(starts[:5].tolist(), 0.2, _cma_options(n, seed) | {"verb_log": 0})
    strategy = comocma.Sofomore(kernels, reference.tolist(), {"archive": False})
    with _until(recorded, (1 - FILLED) * recorded.limit):
        while not strategy.stop():
            strategy.tell(x := strategy.ask("all"), recorded.in_cube(x).tolist())
    _midpoints(recorded)


def _midpoints(recorded):
    """Of the widest gaps between neighbours, round by round. Each is tried once."""
    tried = set()
    while True:
        (x, y), gaps = recorded.best(), []
        y = y / np.maximum(np.ptp(y, axis=0), 1e-300)
        if recorded.n_obj == 2:
            order = y[:, 0].argsort()
            pairs = np.column_stack([order[:-1], order[1:]])
            sizes = np.abs(y[pairs[:, 0]] - y[pairs[:, 1]]).prod(axis=1)
        else:
            sizes, near = KDTree(y).query(y, [*range(2, 2 * recorded.n_obj + 2)])
            pairs = np.column_stack([np.arange(len(y)).repeat(near.shape[1]), near.ravel()])
            pairs, sizes = (a[np.isfinite(sizes.ravel())] for a in (pairs, sizes.ravel()))
        wanted = min(max(len(x) // 2, 4), recorded.limit - recorded.count)
        for pair in pairs[np.argsort(-sizes)]:
            if len(gaps) < wanted and (name := (middle := x[pair].mean(0)).tobytes()) not in tried:
                tried.add(name)
                gaps.append(middle)
        if not gaps:
            return
        recorded.in_cube(gaps)


# Each peer, and whether it takes a problem with so many objectives and constraints.
PEERS = {
    "NSGA-II": (nsga2, lambda k, limits: True),
    "NSGA-III": (_of_pymoo(NSGA3), lambda k, limits: True),
    "C-TAEA": (_of_pymoo(CTAEA), lambda k, limits: limits),
    "MOEA/D": (moead, lambda k, limits: not limits),
    "COMO-CMA-ES": (como, lambda k, limits: k == 2 and not limits),
    "L-BFGS-B": (_on_weighted_sums(_by_lbfgs), lambda k, limits: not limits),
    "CMA-ES": (_on_weighted_sums(_by_cma), lambda k, limits: not limits),
}


def front_of(peer, problem, budget, seed):
    recorded = Recorded(problem, budget)
    with contextlib.suppress(Spent), warnings.catch_warnings(action="ignore"):
        peer(recorded, seed)
    return recorded.front()
