"""Record the installed release as test data, in tests/releases.

Run it once for each release, on that release's commit. VERSION.json gets the public signatures
and flags. VERSION.tar.xz gets three stores for every run of the contract test (finished, stopped
and killed in mid-step), each with the arrays that this release reads from it.
"""

import json
import shutil
import signal
import sys
import tarfile
import tempfile
from contextlib import suppress
from pathlib import Path

import numpy as np

TESTS = Path(__file__).resolve().parents[1] / "tests"
sys.path.insert(0, str(TESTS))

import contract  # noqa: E402
import frozen  # noqa: E402
from processes import forked  # noqa: E402

import parsub  # noqa: E402
from parsub.engine import dispatch, engine  # noqa: E402


def stop_halfway(name, store, evaluations):
    def interrupt(progress):
        if 2 * progress.n_evals >= evaluations:
            raise KeyboardInterrupt

    with suppress(KeyboardInterrupt):
        contract.run(name, store=store, progress=interrupt)


def run_in_short_tasks(name, store, evaluations):
    dispatch._TASK_ROWS = 7  # A kill must find some tasks of the step done, and others not.
    contract.run_until_killed(name, store, evaluations)


def kill_in_mid_step(name, store, evaluations):
    """Try moments until the last commit has evaluations that only its journal holds."""
    for share in (0.6, 0.7, 0.5, 0.8, 0.4, 0.9, 0.3, 0.95, 0.2, 0.1):
        shutil.rmtree(store, ignore_errors=True)
        code = forked(run_in_short_tasks, name, store, int(share * evaluations))
        if code == -signal.SIGKILL:
            result = parsub.load(store)
            if result.n_evals > (result.history[-1]["n_evals"] if result.history else 0):
                shutil.rmtree(store / "claims")  # They name this machine.
                (store / "claims").mkdir()
                shutil.copy(store / "data" / "zarr.json", store / "claims")
                return
    sys.exit(f"No kill of {name!r} left evaluations in the journal.")


def freeze_run(name, folder):
    folder.mkdir()
    finished, stopped, killed = (folder / f"{ending}.zarr" for ending in frozen.ENDINGS)
    evaluations = contract.run(name, store=finished).n_evals
    stop_halfway(name, stopped, evaluations)
    kill_in_mid_step(name, killed, evaluations)
    for store in finished, stopped, killed:
        np.savez(store.with_suffix(".npz"), **frozen.arrays_of(parsub.load(store)))


def anonymous(member):
    return member.replace(uid=0, gid=0, uname="", gname="", mtime=0, deep=False)


def main():
    archive = TESTS / "releases" / f"{parsub.__version__}.tar.xz"
    if archive.exists():
        sys.exit(f"{archive.name} exists, and a release is frozen only once. Raise the version.")
    engine.CHUNK_ROWS = 200  # As in the contract test, so that small runs have many chunks.
    with tempfile.TemporaryDirectory() as scratch:
        for name in contract.RUNS:
            print(name, flush=True)
            freeze_run(name, Path(scratch, name))
        with tarfile.open(archive, "w:xz", preset=9) as tar:
            for name in contract.RUNS:
                tar.add(Path(scratch, name), name, filter=anonymous)
    record = {"runs": list(contract.RUNS), "arithmetic": frozen.arithmetic(), **frozen.interface()}
    archive.with_name(f"{parsub.__version__}.json").write_text(json.dumps(record, indent=1) + "\n")


if __name__ == "__main__":
    main()
