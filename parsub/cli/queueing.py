"""`parsub submit` and `parsub cancel`."""

import shlex
import sys
from argparse import Namespace
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from parsub.cli.running import read_run, summarise
from parsub.deploy import jobs
from parsub.deploy.driver_job import drive
from parsub.deploy.submission import Submission
from parsub.deploy.toml_file import read_toml
from parsub.driver.session import execute, rehearse
from parsub.driver.solve import make_request
from parsub.driver.workers import make_pool
from parsub.engine.workers.pickling import pickle_problem
from parsub.errors import without_secrets
from parsub.store import open_files

_SHORTEST = 1e-3  # Seconds for a job whose time is used up, as max_time must be positive.


def submit(options: Namespace) -> int:
    files = open_files(options.store)
    if options.in_job:
        return drive(files, partial(_work, options))
    given = options.arguments[options.arguments.index("submit") + 1 :]
    arguments = [argument for argument in given if argument != "--dry-run"]
    submission = Submission(read_toml(Path(options.cluster).expanduser()), files, arguments)
    request = make_request(**read_run(options))
    pickle_problem(request.problem)
    if options.dry_run:
        rehearse(replace(request, files=None))
        print("# The driver job", without_secrets(submission.driver_script), sep="\n")
        print("# Each worker job, as the driver submits it", submission.worker_script, sep="\n")
        return 0
    submission.refuse_second_driver()
    rehearse(request)
    print(submission.submit())
    if not options.quiet:
        store = shlex.quote(without_secrets(options.store))
        print(
            f"parsub: Submitted. Follow it with `parsub status {store}`, or in {submission.log}.",
            file=sys.stderr,
        )
    return 0


def cancel(options: Namespace) -> int:
    ended = jobs.cancel(open_files(options.store))
    if ended:
        print(f"Cancelled the jobs {', '.join(ended)}. Submit or run it again to go on.")
    else:
        print(f"{without_secrets(options.store)} has no job in the queue.")
    return 0


def _work(options: Namespace, client: Any, upkeep: Any, spent: float) -> int:
    run = read_run(options)
    if run["max_time"] is not None:  # It is for all jobs together.
        run["max_time"] = max(run["max_time"] - spent, _SHORTEST)
    request = make_request(**run, client=client)
    return summarise(execute(request, make_pool(request.problem, 1, client, request.files, upkeep)))
