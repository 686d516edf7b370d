"""The arithmetic of a descent between its evaluations, compiled, one point at a time.

An iteration is `plan`, then `judge` for each step length that is tried, then `conclude`.
Gradients are divided by their first lengths, and steps are in `Rules.unit`.

A point may come to rest where only objectives of little weight depend on some variables, so that
nothing has moved those. It then goes on along these *loose* variables alone.
"""

from typing import NamedTuple

import numpy as np

from parsub.numerics.local.direction import common_directions
from parsub.numerics.local.linearised import moved_within
from parsub.primitives.jit import compiled, inner

ALL = -1
PROBES = 1 / 256, 1 / 8  # In boxes. Between these, rough differences are as wide as the last step.
_MOST_GROWTH = 3.0  # Of a metric in one step, since one secant may mislead.

# Each objective has this much of the others mixed in. Without it, a whole face on which one
# objective is at its least would count as solved.
_MIXING = 1e-4
_LITTLE_WEIGHT = 0.05  # Under this weight, a variable's error is twenty times its last step.

Trials = tuple[np.ndarray, np.ndarray]  # The points whose search goes on, and where they try next.


class Rules(NamedTuple):
    """The first five arrays are by continuous variable. `Descent` explains the settings."""

    axes: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    unit: np.ndarray
    boxes_per_unit: np.ndarray
    k: int
    n_eq: int
    tolerance: float
    least_mixing: float
    strict: bool
    rough: bool
    rescales: bool


STATUS = np.dtype(
    [
        ("radius", float),  # The longest step allowed, in boxes.
        ("probe", float),  # The width of rough differences.
        ("length", float),  # Of the planned step.
        ("slope", float),  # Of the weighted sum along it.
        ("longest", float),  # The greatest share of it that may be tried.
        ("trial", float),  # The share that is being tried, or zero once the search has ended.
        ("share", float),  # The best so far.
        ("best", float),  # The change of the weighted sum there.
        ("aim", int),  # The one objective that counts, or `ALL`.
        ("informed", bool),  # Whether the metric has been learned.
        ("calm", bool),  # Whether the last step was short.
        ("rough", bool),
        ("strict", bool),
        ("restarted", bool),
        ("narrowed", bool),  # To its loose variables.
    ],
    align=True,
)


class Walk(NamedTuple):
    """Each array has a row for each point. `rows` has the scaled and mixed gradients of all
    outputs, `slopes` theirs along the step, and `start_x` and `start_y` where that step begins.
    `depends` says which output has shown a slope along which variable.
    """

    x: np.ndarray
    y: np.ndarray
    gradients: np.ndarray
    status: np.ndarray
    depends: np.ndarray
    loose: np.ndarray
    scales: np.ndarray
    mixing: np.ndarray
    metrics: np.ndarray
    rows: np.ndarray
    steps: np.ndarray
    multipliers: np.ndarray
    slopes: np.ndarray
    start_x: np.ndarray
    start_y: np.ndarray

    @classmethod
    def at(cls, x: np.ndarray, y: np.ndarray, k: int, n: int) -> "Walk":
        """It changes `x` and `y` in place."""
        m = y.shape[1]
        shapes = (m,), (k,), (n, n), (m, n), (n,), (m,), (m,), x.shape[1:], (m,)
        others = (np.zeros((len(x), *shape)) for shape in shapes)
        masks = np.zeros((len(x), m, n), bool), np.ones((len(x), n), bool)
        return cls(x, y, np.zeros((len(x), k, n)), np.zeros(len(x), STATUS), *masks, *others)


@compiled
def plan(
    walk: Walk, rules: Rules, live: np.ndarray, jacobian: np.ndarray, is_first: bool, trust: float
) -> Trials:
    """Choose the steps of the points `live`.

    Where no curvature is known, the metric is sized for the share `trust` of the radius.
    """
    count, m, n = jacobian.shape
    k, status = rules.k, walk.status
    rows, values = np.empty((count, m, n)), np.empty((count, m - k))
    low, high, metrics = np.empty((count, n)), np.empty((count, n)), np.empty((count, n, n))
    _prepare(
        walk, rules, live, jacobian, is_first, (rows, values, low, high, metrics), np.empty((2, n))
    )
    chosen = np.empty(count, np.bool_)
    for place in range(count):
        chosen[place] = not status[live[place]].informed
    steps = common_directions(rows, values, rules.n_eq, (low, high), metrics, chosen)[0]
    for place in range(count):
        if chosen[place]:
            length = max(_length(rules, steps[place]), 1e-7)
            for axis in range(n):
                metrics[place, axis, axis] = status[live[place]].radius * trust / length
        chosen[place] = True
    steps, multipliers = common_directions(rows, values, rules.n_eq, (low, high), metrics, chosen)
    _adopt(walk, rules, live, (steps, multipliers), (low, high))
    return _trials(walk, rules, live)


@inner
def _prepare(
    walk: Walk,
    rules: Rules,
    live: np.ndarray,
    jacobian: np.ndarray,
    is_first: bool,
    subproblems: tuple,
    scratch: np.ndarray,
) -> None:
    rows, values, low, high, metrics = subproblems
    k, n = rules.k, len(rules.axes)
    for place, point in enumerate(live):
        _scale(walk, rules, point, jacobian[place], is_first, rows[place])
        if not is_first:
            _learn_curvature(walk, rules, point, rows[place], scratch)
        for output in range(rows.shape[1]):
            for axis in range(n):
                walk.rows[point, output, axis] = rows[place, output, axis]
            if output >= k:
                values[place, output - k] = walk.y[point, output] / walk.scales[point, output]
        is_informed = walk.status[point].informed
        for axis in range(n):
            here = walk.x[point, rules.axes[axis]]
            low[place, axis] = (rules.lower[axis] - here) / rules.unit[axis]
            high[place, axis] = (rules.upper[axis] - here) / rules.unit[axis]
            for other in range(n):
                learned = walk.metrics[point, axis, other]
                metrics[place, axis, other] = learned if is_informed else 1.0 * (axis == other)


@inner
def _scale(
    walk: Walk, rules: Rules, point: int, jacobian: np.ndarray, is_first: bool, rows: np.ndarray
) -> None:
    """The share mixed in falls with an objective's slope, which would else be outweighed at the
    bottom of a narrow valley. An objective without loose variables takes the others' place.
    """
    for output in range(len(rows)):
        row = rows[output]
        for axis in range(len(row)):
            slope = jacobian[output, axis] if np.isfinite(jacobian[output, axis]) else 0.0
            row[axis] = slope * rules.unit[axis] if walk.loose[point, axis] else 0.0
            walk.depends[point, output, axis] |= slope != 0
            if output < rules.k:
                walk.gradients[point, output, axis] = slope
        if is_first:
            walk.scales[point, output] = _norm(row)
        for axis in range(len(row)):
            row[axis] /= walk.scales[point, output]
        if output < rules.k:
            length = np.sqrt(_dot(row, row))
            share = _MIXING * min(max(length, rules.least_mixing), 1.0)
            is_idle = walk.status[point].narrowed and length == 0
            walk.mixing[point, output] = 1.0 if is_idle else share
    for axis in range(rows.shape[1]):
        _mix(rows[:, axis], walk.mixing[point], walk.status[point].aim)


@inner
def _learn_curvature(
    walk: Walk, rules: Rules, point: int, rows: np.ndarray, scratch: np.ndarray
) -> None:
    """The BFGS update of the inverse Hessian of the weighted sum. `steps` has the last move."""
    status, move, metric = walk.status[point], walk.steps[point], walk.metrics[point]
    change, image, n = scratch[0], scratch[1], len(move)
    for axis in range(n):
        change[axis] = 0.0
        for output in range(len(rows)):
            difference = rows[output, axis] - walk.rows[point, output, axis]
            change[axis] += difference * walk.multipliers[point, output]
    curvature, size, was_informed = _dot(move, change), _dot(change, change), status.informed
    is_convex = 1e-6 * np.sqrt(size * _dot(move, move)) < curvature < 1e9 * size
    status.informed = is_convex and size > 1e-200
    if not status.informed:
        return
    for axis in range(n):
        for other in range(n * (not was_informed)):
            metric[axis, other] = (axis == other) * (curvature / size)
        image[axis] = _dot(metric[axis], change)
    growth = 1.0
    if rules.rescales:
        growth = min(max(curvature / max(_dot(image, change), 1e-300), 1.0), _MOST_GROWTH)
    for axis in range(n):
        image[axis] *= growth
    factor = 1 + _dot(image, change) / curvature
    for axis in range(n):
        for other in range(n):
            outer = factor * (move[axis] * move[other])
            update = (outer - image[axis] * move[other] - image[other] * move[axis]) / curvature
            metric[axis, other] = metric[axis, other] * growth + update


@inner
def _adopt(walk: Walk, rules: Rules, live: np.ndarray, solved: tuple, room: tuple) -> None:
    """Shorten the steps to their radii, and get the search along them ready."""
    (steps, multipliers), (low, high) = solved, room
    for place, point in enumerate(live):
        status, step = walk.status[point], walk.steps[point]
        length, free, is_bound = _length(rules, steps[place]), np.inf, False
        shorten = min(1.0, status.radius / max(length, 1e-300))
        for axis in range(len(step)):
            step[axis] = steps[place, axis] * shorten
            if step[axis] != 0:
                free = min(free, (high if step[axis] > 0 else low)[place, axis] / step[axis])
        for output in range(multipliers.shape[1]):
            walk.slopes[point, output] = _dot(walk.rows[point, output], step)
            walk.multipliers[point, output] = multipliers[place, output]
            walk.start_y[point, output] = walk.y[point, output]
            is_bound |= output >= rules.k and multipliers[place, output] != 0
        for axis in range(walk.x.shape[1]):
            walk.start_x[point, axis] = walk.x[point, axis]
        status.length, status.share, status.best = length * shorten, 0.0, 0.0
        status.slope = _dot(walk.slopes[point], multipliers[place])
        status.longest = 1.0 if is_bound else min(max(free, 1.0), 4.0)
        status.strict = rules.strict and not is_bound
        # In a narrow valley one short step proves little, so the last step must be short too.
        is_settled = status.informed and status.calm and status.length < rules.tolerance
        is_long = status.length > 1e-4 * rules.tolerance
        status.trial = 1.0 * (status.slope < 0 and is_long and not is_settled)


@compiled
def _trials(walk: Walk, rules: Rules, searching: np.ndarray) -> Trials:
    points, count = np.empty_like(searching), 0
    for point in searching:
        points[count] = point
        count += walk.status[point].trial > 0
    x = np.empty((count, walk.x.shape[1]))
    for place, point in enumerate(points[:count]):
        for axis in range(x.shape[1]):
            x[place, axis] = walk.start_x[point, axis]
        for axis, column in enumerate(rules.axes):
            move = walk.steps[point, axis] * walk.status[point].trial * rules.unit[axis]
            x[place, column] = moved_within(
                x[place, column], move, rules.lower[axis], rules.upper[axis]
            )
    return points[:count], x


@compiled
def judge(walk: Walk, rules: Rules, trials: Trials, y: np.ndarray, is_first: bool) -> Trials:
    """Keep those trials that are better, by their outputs `y`. The next follow from a parabola."""
    _judge(walk, rules, trials, y, is_first, np.empty(walk.y.shape[1]))
    return _trials(walk, rules, trials[0])


@inner
def _judge(
    walk: Walk, rules: Rules, trials: Trials, y: np.ndarray, is_first: bool, changes: np.ndarray
) -> None:
    points, x = trials
    for place, point in enumerate(points):
        status = walk.status[point]
        t = status.trial
        for output in range(len(changes)):
            value = y[place, min(output, y.shape[1] - 1)]  # If all fail, there may be one column.
            changes[output] = (value - walk.start_y[point, output]) / walk.scales[point, output]
        has_risen = False
        for output in range(rules.k * status.narrowed):
            has_risen |= walk.mixing[point, output] == 1 and changes[output] > 0
        _mix(changes, walk.mixing[point], status.aim)
        change = np.inf if has_risen else _dot(changes, walk.multipliers[point])
        ideal, is_better = _vertex(t, status.slope, change), change < status.best
        for output in range(rules.k * status.strict):
            # An objective is back at its old value at twice the vertex of its own parabola.
            ideal = min(ideal, 1.8 * _vertex(t, walk.slopes[point, output], changes[output]))
            is_better &= changes[output] <= 0
        if is_better:
            status.share, status.best = t, change
            for axis in range(x.shape[1]):
                walk.x[point, axis] = x[place, axis]
            for output in range(len(changes)):
                walk.y[point, output] = y[place, output]
        ideal = 0.3 * t if np.isnan(change) else min(max(ideal, 1e-4 * t), status.longest)
        is_done = status.best < 0 and (not is_first or abs(ideal - t) < 0.2 * t)
        t = ideal if status.best < 0 else min(ideal, 0.6 * t)
        status.trial = t if t * status.length > 0.01 * rules.tolerance and not is_done else 0.0


@compiled
def conclude(walk: Walk, rules: Rules, live: np.ndarray, iteration: int) -> np.ndarray:
    """The points that should go on."""
    k, n, tolerance, goes_on = (
        rules.k,
        len(rules.axes),
        rules.tolerance,
        np.empty(len(live), np.bool_),
    )
    for place, point in enumerate(live):
        status, share = walk.status[point], walk.status[point].share
        taken, is_long = share * status.length, status.length > tolerance
        for axis in range(n):
            walk.steps[point, axis] *= share
        status.calm, status.radius = taken < tolerance or n <= k, max(status.radius, 3 * taken)
        # Wide differences may be why a point found no way down.
        is_blurred = status.rough and status.probe > PROBES[0] and is_long
        # So may a kink, or a function that is constant between fine differences.
        is_misled = False
        if rules.rough and not status.rough:
            is_misled = is_long and (
                share == 0 or (share < 0.1 and (status.informed or iteration > 1))
            )
            for output in range(k):
                is_misled |= _dot(walk.rows[point, output], walk.rows[point, output]) == 0
        if is_misled:
            status.rough, status.informed = True, False
        status.probe = PROBES[1] if is_misled else min(max(taken, PROBES[0]), PROBES[1])
        goes_on[place] = share > 0 or is_blurred or is_misled
        if not goes_on[place] and status.informed and not status.restarted:
            # After no move, the next step sizes its metric anew.
            goes_on[place] = status.restarted = _may_be_on_face(walk.multipliers[point], k)
        if not goes_on[place] and not status.narrowed and _narrow(walk, point, k):
            goes_on[place], status.narrowed, status.aim = True, True, ALL
    return live[goes_on]


@inner
def _narrow(walk: Walk, point: int, k: int) -> bool:
    """Mark the point's loose variables, if it has any."""
    aim, depends, loose, count = walk.status[point].aim, walk.depends[point], walk.loose[point], 0
    for axis in range(len(loose)):
        weight, matters = 0.0, False
        for output in range(len(depends)):
            is_aimed = output < k and aim != ALL
            own = 1.0 * (output == aim) if is_aimed else abs(walk.multipliers[point, output])
            weight += own * depends[output, axis]
            matters |= output < k and depends[output, axis]
        loose[axis] = matters and weight < _LITTLE_WEIGHT
        count += loose[axis]
    return count > 0


@inner
def _may_be_on_face(multipliers: np.ndarray, k: int) -> bool:
    """Whether a constraint holds the point, and some objective has no weight. Only the mixing then
    leads on, with steps that are too short in a metric that was learned on the way there.
    """
    is_unweighted = is_held = False
    for output, multiplier in enumerate(multipliers):
        is_unweighted |= output < k and multiplier == 0
        is_held |= output >= k and multiplier != 0
    return is_unweighted and is_held


@inner
def _mix(outputs: np.ndarray, mixing: np.ndarray, aim: int) -> None:
    total = 0.0
    for output in range(len(mixing)):
        total += outputs[output]
    for output in range(len(mixing)):
        outputs[output] += mixing[output] * total
    for output in range(len(mixing) * (aim != ALL)):
        outputs[output] = outputs[aim]


@inner
def _dot(left: np.ndarray, right: np.ndarray) -> float:
    total = 0.0
    for place in range(len(left)):
        total += left[place] * right[place]
    return total


@inner
def _norm(vector: np.ndarray) -> float:
    """As `linearised.norms`."""
    largest, total = 0.0, 0.0
    for value in vector:
        largest = max(largest, abs(value))
    for value in vector:
        total += (value / largest) ** 2
    return largest * np.sqrt(total) if largest > 1e-300 and total > 0.25 else 1.0


@inner
def _length(rules: Rules, step: np.ndarray) -> float:
    """In boxes."""
    length = 0.0
    for axis in range(len(step)):
        length = max(length, abs(step[axis] * rules.boxes_per_unit[axis]))
    return length


@inner
def _vertex(t: float, slope: float, change: float) -> float:
    """The minimiser of the parabola that starts with `slope` and has changed so much at `t`."""
    bend = change - slope * t
    return -slope * t * t / (2 * bend) if bend > 0 else np.inf
