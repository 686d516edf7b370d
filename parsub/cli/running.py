"""`parsub run` and `parsub examples`."""

import logging
import os
import sys
import threading
from argparse import Namespace
from collections.abc import Callable
from concurrent.futures import Future, wait
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path
from typing import Any

from parsub.cli.models import load_model
from parsub.deploy import ranks
from parsub.driver.csv_file import read_points
from parsub.driver.session import execute
from parsub.driver.solve import make_request
from parsub.driver.workers import make_pool
from parsub.errors import RESUMABLE, ClusterError, InputError
from parsub.examples import CATALOGUE
from parsub.problems import Problem
from parsub.problems.external import environment
from parsub.results.loading import load
from parsub.results.result import Result
from parsub.results.snapshot import Status
from parsub.store import open_files

_CONNECT_SECONDS = 10  # A standing scheduler answers at once, so a wrong address fails soon.
_CLOSE_SECONDS = 3
_TLS = {"tls_ca_file": "tls_ca_file", "tls_cert": "tls_client_cert", "tls_key": "tls_client_key"}
_SEPARATE_RUNS = (
    "parsub: With --workers or --scheduler, each of the {} tasks is a run of its own. Leave the "
    "option out to make one cluster of them."
)


def run(options: Namespace) -> int:
    if options.scheduler and options.workers != "auto":
        raise InputError("Give --workers or --scheduler, not both: a cluster has its own workers.")
    launch = ranks.find_launch()
    if environment.is_launched():
        environment.forget_launch()
    if launch and (options.scheduler or options.workers != "auto"):
        if launch.rank == 0:
            print(_SEPARATE_RUNS.format(launch.size), file=sys.stderr)
        launch = None
    files = open_files(options.store) if options.store else None
    if launch and launch.rank:
        ranks.follow(launch, files, options.interface)
        return 0
    with ExitStack() as stack:
        client = None
        if launch:  # First, so that the other tasks end too if the model is at fault.
            client = stack.enter_context(ranks.lead(launch, files, options.interface))
        arguments = read_run(options)
        if options.scheduler:
            client = _connect(options)
            stack.callback(_disconnect, client)
        try:
            request = make_request(**arguments, workers=options.workers, client=client)
            pool = make_pool(request.problem, options.workers, client, request.files)
            # No program can miss the function's side effects here, and compiled code that hangs or
            # crashes in this process would defeat either option.
            pool.inline.guard.is_wary = bool(options.max_time) or request.lenient
            result = execute(request, pool)
        except SystemExit as stop:
            print("parsub:", *getattr(stop, "__notes__", ()), file=sys.stderr)
            return RESUMABLE
    code = summarise(result)
    if not options.store and not options.quiet:
        print("parsub: Nothing was saved. Add --store run.zarr to keep a run.", file=sys.stderr)
    return code


def read_run(options: Namespace) -> dict[str, Any]:
    """The arguments of `solve` that do not depend on where it runs."""
    problem, usual = load_model(options.model)
    limits = {name: getattr(options, name) for name in ("depth", "tol", "max_evals", "max_time")}
    if all(limits[name] is None for name in ("depth", "tol", "max_evals")) and not options.until:
        limits |= usual
    return limits | {
        "problem": problem,
        "method": [name.strip() for name in options.method.split(",")],
        "start": _read_start(options.start, problem) if options.start else None,
        "progress": not options.quiet,
        "ordered": not options.unordered,
        "timeout": options.timeout,
        "prove": options.prove,
        **{
            name: getattr(options, name) for name in ("seed", "store", "on_error", "reuse", "until")
        },
    }


def summarise(result: Result) -> int:
    """Print the result, and give the exit code."""
    print(result)
    return RESUMABLE if result.status == Status.INTERRUPTED else 0


def examples(options: Namespace) -> int:
    print(f"{'name':16}{'variables':11}{'unless told':20}what it is")
    for name, example in CATALOGUE.items():
        usual = " ".join(f"--{key.replace('_', '-')} {n}" for key, n in example.limits.items())
        print(f"{name:16}{example.make().domain.n:<11}{usual:20}{example.summary}")
    return 0


def _read_start(source: str, problem: Problem) -> Any:
    if "://" in source or Path(source).is_dir():
        return load(source)
    return read_points(Path(source).expanduser(), problem.domain)


def _disconnect(client: Any) -> None:
    with suppress(Exception):  # The scheduler may be frozen.
        client.close(timeout=_CLOSE_SECONDS)


def _in_time(call: Callable[[], Any], seconds: float) -> Any:
    """Dask's own time-out does not cover a frozen scheduler, whose kernel still accepts."""
    outcome: Future[Any] = Future()

    def work() -> None:
        try:
            outcome.set_result(call())
        except Exception as error:
            outcome.set_exception(error)

    threading.Thread(target=work, daemon=True).start()
    if not wait([outcome], seconds).done:
        raise TimeoutError(f"it has been silent for {seconds:g} s")
    return outcome.result()


def _connect(options: Namespace) -> Any:
    """TLS settings that are not given come from Dask's own configuration."""
    import distributed

    for name in ("distributed", "distributed.client", "tornado.application", "asyncio"):
        logging.getLogger(name).setLevel(logging.CRITICAL)  # A lost scheduler gets one sentence.
    address = options.scheduler
    settings: dict[str, str] = {}
    for option, setting in _TLS.items():
        if path := getattr(options, option):
            settings[setting] = os.path.expanduser(path)
            if not os.access(settings[setting], os.R_OK):
                raise InputError(f"--{option.replace('_', '-')} {path} cannot be read. Check it.")
    security = distributed.Security(**settings)
    if address.startswith("tls://") and not (security.tls_ca_file and security.tls_client_cert):
        raise InputError(
            f"{address} needs keys. Give --tls-ca-file, --tls-cert and --tls-key, or set "
            "distributed.comm.tls in Dask's configuration."
        )
    if settings and "://" not in address:
        address = f"tls://{address}"
    try:
        connecting = {"timeout": _CONNECT_SECONDS, "security": security, "set_as_default": False}
        return _in_time(partial(distributed.Client, address, **connecting), 2 * _CONNECT_SECONDS)
    except Exception as error:
        if isinstance(error, ValueError) and not isinstance(error, OSError):
            message = f"--scheduler is {address!r}: {error}. Give tcp://HOST:PORT."
            raise InputError(message) from None
        keys = " and the keys" if address.startswith("tls://") else ""
        raise ClusterError(
            f"No Dask scheduler answers at {address}: {error}. Start it, or check the "
            f"address{keys}."
        ) from None
