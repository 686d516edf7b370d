"""The `parsub` command: its arguments, and how each ending becomes a message and an exit code.

Nothing heavy is imported until the arguments have been read.
"""

import argparse
import os
import shlex
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module
from typing import Any

from parsub import __version__
from parsub.durations import seconds_in
from parsub.errors import (
    RESUMABLE,
    AnotherRun,
    InputError,
    NoWorkers,
    ParsubError,
    ParsubWarning,
    without_secrets,
)

FAILED, BAD_INPUT, INTERRUPTED = 1, 2, 130  # As in shells, where Ctrl-C gives 128 + SIGINT.

_EPILOG = """exit codes: 0 finished, 1 failed, 2 bad input, 75 stopped with a checkpoint, \
130 Ctrl-C. Results go to standard output, and progress to standard error."""
_MODELS = "model.py (its `problem`), model.py:name, problem.toml, or an example"
_REUSE = "known evaluations, never repeated: a store or a CSV file; may be given again"


def main(arguments: Sequence[str] | None = None) -> int:
    arguments = list(sys.argv[1:] if arguments is None else arguments)
    options = _parser().parse_args(arguments or ["--help"], argparse.Namespace(arguments=arguments))
    module, function = options.action
    with warnings.catch_warnings():
        warnings.showwarning = _warning_printer(warnings.showwarning)
        try:
            code: int = getattr(import_module(f"parsub.cli.{module}"), function)(options)
            sys.stdout.flush()
            return code
        except ParsubError as error:
            print(f"parsub: error: {without_secrets(_explained(error, options))}", file=sys.stderr)
            if isinstance(error, NoWorkers):
                return RESUMABLE
            return BAD_INPUT if isinstance(error, InputError) else FAILED
        except KeyboardInterrupt as stop:
            print(f"parsub: {str(stop) or 'Stopped by Ctrl-C.'}", file=sys.stderr)
            return INTERRUPTED
        except BrokenPipeError:  # As under `| head`. Python would complain again at exit.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return 0


def _explained(error: ParsubError, options: argparse.Namespace) -> str:
    """The refusal of a changed problem ends in the command that reuses its store."""
    if not isinstance(error, AnotherRun):
        return str(error)
    words, store = list(options.arguments), error.next_store(options.store.rstrip("/"))
    for place, word in enumerate(words):
        if word.startswith("--store=") or words[place - 1] == "--store":
            words[place] = "--store=" * word.startswith("--store=") + store
    again = shlex.join(["parsub", *words, "--reuse", options.store])
    return f"{error.cause} {error.REMEDY}\n    {again}"


def _warning_printer(usual: Any) -> Any:
    def show(message: Any, category: type[Warning], *where: Any, **more: Any) -> None:
        if issubclass(category, ParsubWarning):
            print(f"parsub: warning: {message}", file=sys.stderr)
        else:
            usual(message, category, *where, **more)

    return show


def _parser() -> argparse.ArgumentParser:
    description = "Compute whole Pareto sets, and other solution sets, by subdividing boxes."
    parser = argparse.ArgumentParser("parsub", description=description, epilog=_EPILOG)
    parser.add_argument("--version", action="version", version=f"parsub {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)

    def command(name: str, module: str, summary: str, file: str = "") -> argparse.ArgumentParser:
        added = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        added.set_defaults(action=(module, name))
        if module == "stores" or name == "pick":
            added.add_argument("store", metavar="STORE", help="a store's path or URL")
        if file:
            added.add_argument("file", metavar="FILE", help=file)
        return added

    run = command("run", "running", "solve a problem, or go on with a stored run")
    _add_run_options(run)
    _add_worker_options(run)
    submit = command("submit", "queueing", "solve a problem in batch jobs that requeue themselves")
    _add_run_options(submit, needs_store=True)
    submit.add_argument("--cluster", required=True, metavar="FILE", help="a cluster.toml")
    submit.add_argument("--dry-run", action="store_true", help="only print the job scripts")
    submit.add_argument("--in-job", action="store_true", help=argparse.SUPPRESS)
    cancel = command("cancel", "queueing", "end a submitted run's jobs, and leave it resumable")
    cancel.add_argument("store", metavar="STORE", help="as given to submit")
    command("examples", "running", "list the built-in problems")
    status = command("status", "stores", "show how a run stands, even while it goes on")
    status.add_argument("--json", action="store_true", help="for programs")
    command("verify", "stores", "read a whole store, and name whatever is damaged")
    formats = ".csv, .parquet, .json, or .npz with the boxes"
    export = command("export", "stores", "write the solutions to a file", formats)
    export.add_argument("--all", action="store_true", help="every evaluation, failed ones too")
    add = command("pick", "designs", "print one design, by name").add_argument
    add("--weight", action="append", metavar="NAME=W", help="an objective's importance")
    add(
        "--limit",
        action="append",
        metavar='"NAME<=V"',
        help="or >= or =, on any output or variable, such as metal=brass",
    )
    add("--json", action="store_true", help="for programs")
    add = command("suggest", "designs", "print the next designs to try, as CSV").add_argument
    add("model", metavar="MODEL", help=_MODELS)
    add("--count", type=_count, required=True, metavar="N", help="how many")
    add("--reuse", action="append", metavar="FILE", help=_REUSE)
    add("--seed", type=_count, default=0, metavar="N", help="default: 0")
    plot = command("plot", "stores", "draw the set and the front", ".png, .svg or .pdf")
    plot.add_argument(
        "--kind", help="one panel: set, front, parallel, progress, convergence, basins, path"
    )
    for name in ("--variables", "--objectives"):
        plot.add_argument(name, nargs="+", metavar="NAME", help="those to show")
    command("report", "stores", "write a page on which to explore and choose designs", ".html")
    return parser


def _add_run_options(run: argparse.ArgumentParser, needs_store: bool = False) -> None:
    add = run.add_argument
    add("model", metavar="MODEL", help=_MODELS)
    add("--method", default="auto", help="a method's name, or several with commas as stages")
    add("--depth", type=_count, metavar="N", help="bisections, cycling through the variables")
    widths = "the greatest box width in the variables' units, or W1,W2,... for each"
    add("--tol", type=_widths, metavar="W", help=widths)
    add("--max-evals", type=_count, metavar="N", help="a hard cap on evaluations, such as 2e4")
    add("--max-time", type=_seconds, metavar="T", help="seconds, or such as 90m, 2h or 1:30:00")
    add("--start", metavar="FILE", help="known good points: a CSV file, or another store")
    add("--reuse", action="append", metavar="FILE", help=_REUSE)
    add("--until", choices=["converged"], help="finish once the front has stopped improving")
    add("--seed", type=_count, default=0, metavar="N", help="default: 0")
    store = "a Zarr store's path or URL; the same command again resumes it"
    add("--store", required=needs_store, help=store)
    errors = "whether an exception or a crash in the function stops the run or fails the point"
    add("--on-error", choices=("raise", "skip"), default="raise", help=errors)
    add("--timeout", type=_seconds, metavar="T", help="for one call, after which its point fails")
    unordered = "use each result as it arrives: no worker waits, but runs differ"
    add("--unordered", action="store_true", help=unordered)
    add("--prove", action="store_true", help="prove that a formula's set is whole")
    add("--quiet", action="store_true", help="show no progress")


def _add_worker_options(run: argparse.ArgumentParser) -> None:
    add = run.add_argument_group("workers").add_argument
    workers = "local processes; by default, all cores once the work pays for them"
    add("--workers", type=_workers, default="auto", metavar="N", help=workers)
    add("--interface", metavar="NAME", help="the network for the tasks of srun or mpiexec")
    add("--scheduler", metavar="ADDRESS", help="use this standing Dask cluster")
    for name, what in (("ca-file", "authority"), ("cert", "certificate"), ("key", "key")):
        add(f"--tls-{name}", metavar="FILE", help=f"the {what} for a tls:// scheduler")


def _count(text: str) -> int:
    try:
        if text.isdecimal():
            return int(text)
        if float(text).is_integer():
            return int(float(text))
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"{text!r} is no whole number, such as 20 or 1e6")


def _workers(text: str) -> int | str:
    return text if text == "auto" else _count(text)


def _widths(text: str) -> list[float]:
    try:
        return [float(width) for width in text.split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is no width, such as 0.01 or 0.1,5") from None


def _seconds(text: str) -> float:
    if (seconds := seconds_in(text)) is None:
        raise argparse.ArgumentTypeError(f"{text!r} is no time, such as 600, 10m, 2h or 1:30:00")
    return seconds
