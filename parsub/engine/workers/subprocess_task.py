"""Running a task in a process of its own, to learn at which point the user's function crashes."""

import os
import pickle
import signal
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from parsub.engine.tasks import Outcome, Task, perform
from parsub.engine.workers.pickling import PickledProblem
from parsub.errors import EvaluationError
from parsub.problems import Caller, make_model


def perform_in_subprocess(task: Task, pickled_problem: PickledProblem) -> Outcome:
    with tempfile.TemporaryDirectory(prefix="parsub-") as folder:
        for _ in range(2):  # A single death may be somebody's kill, and no fault of the function.
            code, result = _in_child(Path(folder), task, pickled_problem)
            if isinstance(result, Outcome):
                return result
        if isinstance(result, np.ndarray) and result.ndim == 2 and len(result) > 1:
            alone = _in_child(Path(folder), result, pickled_problem)[1]
            result = alone if isinstance(alone, np.ndarray) else result
    how = signal.Signals(-code).name if -code in signal.valid_signals() else f"exit code {code}"
    where = "outside the function; the worker may be short of memory"
    if isinstance(result, np.ndarray):
        points = np.atleast_2d(result)
        batch = f" and {len(points) - 1} more points in one batch" if len(points) > 1 else ""
        where = f"in the function at {pickled_problem.domain.spell(points[0])}{batch}"
    message = f"A worker crashed ({how}) {where}. Mend the cause and run the same command again."
    return Outcome(error=EvaluationError(message))


def _in_child(
    folder: Path, work: Task | np.ndarray, pickled_problem: PickledProblem
) -> tuple[int, Outcome | np.ndarray | None]:
    """The exit code, and the outcome or else the points of the last call."""
    for stale in folder.iterdir():
        stale.unlink()
    (folder / "work").write_bytes(pickle.dumps((work, pickled_problem)))
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join(filter(None, sys.path))}
    command = [sys.executable, "-m", __name__, str(folder)]
    code = subprocess.run(command, env=environment, stdin=subprocess.DEVNULL).returncode
    for name in ("outcome", "points"):
        if (folder / name).exists() and (raw := (folder / name).read_bytes()):
            return code, pickle.loads(raw)
    return code, None


def _main(folder: Path) -> None:
    work, pickled_problem = pickle.loads((folder / "work").read_bytes())
    problem = pickled_problem.load()
    with open(folder / "points", "wb", buffering=0) as last_points:

        def on_call(x: np.ndarray) -> None:
            last_points.seek(0)
            last_points.write(pickle.dumps(x))

        if isinstance(work, Task):
            outcome = perform(work, problem, on_call)
        else:
            model = make_model(problem, Caller(problem.vectorized, {}, True, on_call))
            outcome = Outcome()
            for point in work:
                model.outputs(problem.domain.encode(point[None]))
    (folder / "draft").write_bytes(pickle.dumps(outcome))
    (folder / "draft").rename(folder / "outcome")


if __name__ == "__main__":
    _main(Path(sys.argv[1]))
