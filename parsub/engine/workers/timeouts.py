"""How long a cluster may be silent. Both times come from the environment, so jobs inherit them."""

import os

from parsub.durations import seconds_in
from parsub.errors import InputError


def silence() -> float:
    """Seconds without a sign of life after which a worker is dropped. Dask's own for TCP."""
    return _seconds("PARSUB_SILENCE", 30.0)


def worker_wait() -> float:
    """Seconds without any worker after which a run stops. Workers survive a minute's outage."""
    return _seconds("PARSUB_WORKER_WAIT", 90.0)


def _seconds(name: str, usual: float) -> float:
    seconds = seconds_in(text := os.environ.get(name) or usual)
    if seconds is None or not 1 <= seconds <= 1e8:
        raise InputError(f"{name} is {text!r}. Give a time from one second up, such as 10m or 2h.")
    return seconds
