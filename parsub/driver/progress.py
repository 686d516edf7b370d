"""Showing a run on standard error: one live line on a terminal, plain lines elsewhere."""

import sys
import time
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

_LINE_SECONDS = 1.0  # Steps that follow one another sooner than this share a line.
_QUIET_SECONDS = 30.0  # A line comes this often even if nothing moves.


@dataclass(frozen=True)
class Progress:
    """What a `progress` callback is given, after each step and about twice a second.

    `busy` is the share of several workers' time that has gone to the function. If that is low,
    `advice` says why and what to change. Without `has_levels`, as in a search, `depth` and `boxes`
    mean little.
    """

    method: str
    depth: int
    boxes: int
    points: int
    n_evals: int
    evals_per_second: float
    seconds: float
    busy: float | None = None
    advice: str = ""
    has_levels: bool = True

    def __str__(self) -> str:
        rate = self.evals_per_second
        found = f"level {self.depth}  {self.boxes:,} boxes"
        found = found if self.has_levels else f"{self.points:,} solutions"
        return (
            f"{self.method}  {found}  "
            f"{self.n_evals:,} evaluations  "
            f"{rate:,.{0 if rate >= 100 else 2}f} evaluations/s  {duration(self.seconds)}"
            + ("" if self.busy is None else f"  workers {self.busy:.0%} busy")
        )


def duration(seconds: float) -> str:
    minutes, second = divmod(round(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02d}:{second:02d}"


class Display:
    def __init__(self) -> None:
        self._latest: Progress | None = None
        self._shown: Progress | None = None
        self._shown_at = float("-inf")
        self._live: Any = None
        self._advised = False
        if sys.stderr is not None and sys.stderr.isatty():
            from rich.console import Console

            console = Console(stderr=True)
            if not console.is_dumb_terminal:
                self._live = console.status("starting")
                self._live.start()

    def __call__(self, progress: Progress) -> None:
        self._latest = progress
        if progress.advice and progress.seconds > _QUIET_SECONDS and not self._advised:
            self._advised = True
            with suppress(OSError):
                print(
                    f"The workers are {progress.busy:.0%} busy. {progress.advice}", file=sys.stderr
                )
        if self._live:
            self._live.update(str(progress))
            return
        shown, waited = self._shown, time.monotonic() - self._shown_at
        moved = shown is None or (shown.depth, shown.boxes) != (progress.depth, progress.boxes)
        if waited > (_LINE_SECONDS if moved else _QUIET_SECONDS):
            self._print(progress)

    def close(self) -> None:
        if self._live:
            self._live.stop()
        if self._latest and self._latest != self._shown:
            self._print(self._latest)

    def _print(self, progress: Progress) -> None:
        self._shown, self._shown_at = progress, time.monotonic()
        try:
            print(progress, file=sys.stderr, flush=True)
        except OSError:  # A closed pipe or a full log is no reason to stop a run.
            self._shown_at = float("inf")
