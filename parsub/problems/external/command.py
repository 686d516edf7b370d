"""An external program as a function."""

import copy
import hashlib
import math
import os
import re
import shlex
import shutil
import tempfile
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from parsub.arguments import is_number, is_whole
from parsub.boxes import Domain
from parsub.errors import InputError
from parsub.problems.calls import CallFailed, CannotCall
from parsub.problems.external import files as inputs
from parsub.problems.external.launch import Ending, launch, read_end
from parsub.problems.external.outputs import Unreadable, read_numbers
from parsub.problems.external.templates import Template, check_places, fill
from parsub.problems.text import decode

FAILURES = "parsub-failures"
_MOST_REPORTS = 1000  # A program that always fails must not fill the disk.
_REPORT_BYTES = 1 << 16  # The end of each output stream, where the cause usually is.
_STOP_SECONDS = 2.0  # Time for a batch system that ended the program to signal the driver too.

Paths = Sequence[str | os.PathLike] | Mapping[str, str | os.PathLike]


class Command:
    """A program as a function: each call runs it in a new, empty folder, with no shell.

    A call fails if the program exits with a code other than 0, is timed out, or gives no finite
    numbers. `solve` then counts the point in ``n_failed``; a direct call raises `EvaluationError`.

    Parameters
    ----------
    argv : list of str
        The program and its arguments. ``{name}`` takes a variable's value at full precision, and
        ``{name:12.5e}`` in that format. Relative paths start from the present folder.
    timeout : float, optional
        Seconds after which the program is killed, with all that it has started.
    retries : int
        How often a failed call is repeated.
    templates, files : list of paths, or dict from a name in the call's folder to a path
        Input files in which ``{name}`` is filled in, and files or folders copied as they are.
    stdin : str, optional
        The template or file that is the program's standard input.
    output : str, optional
        The file that the program writes its numbers to, in place of standard output.
    patterns : list of regular expressions, optional
        One for each number, which is the first group of the last match, or else follows that
        match. Without them, the numbers are the last line that holds nothing else.
    failures : path or None
        The folder that gets a report on each failed call, with the program's error output.

    Examples
    --------
    >>> Command(["echo", "{gap}", "1.0D-3"])({"gap": 0.25})
    array([0.25 , 0.001])
    """

    takes_one_point = True

    def __init__(
        self,
        argv: Sequence[str | os.PathLike],
        *,
        timeout: float | None = None,
        retries: int = 0,
        templates: Paths = (),
        files: Paths = (),
        stdin: str | None = None,
        output: str | None = None,
        patterns: Sequence[str] = (),
        failures: str | os.PathLike | None = FAILURES,
    ) -> None:
        if timeout is not None and not (is_number(timeout) and timeout > 0):
            raise InputError(f"timeout is {timeout!r}. Give a number of seconds above 0.")
        if not (is_whole(retries) and retries >= 0):
            raise InputError(f"retries is {retries!r}. Give a whole number, 0 or more.")
        if not isinstance(failures, str | os.PathLike | None):
            raise InputError(f"failures is {failures!r}. Give a folder's path.")
        self._timeout, self._retries = timeout and float(timeout), int(retries)
        self._failures = Path(failures).expanduser().absolute() if failures else None
        sources = inputs.read_sources("templates", templates)
        self._templates = {name: Template.read(path) for name, path in sources.items()}
        self._files = inputs.read_sources("files", files)
        self._stdin = None if stdin is None else inputs.inner_name("stdin", stdin)
        if self._stdin and self._stdin not in (*self._templates, *self._files):
            self._files |= inputs.read_sources("stdin", self._stdin)
        self._output = None if output is None else inputs.inner_name("output", output)
        self._patterns = _read_patterns(patterns)
        own = [*self._templates, *self._files, self._output or ""]
        self._argv, named = inputs.locate(_read_argv(argv), own)
        self._files |= named
        self._domain: Domain | None = None
        self._count: int | None = None

    def __repr__(self) -> str:
        return f"Command({self._argv!r})"

    def __call__(self, x: Any) -> np.ndarray:
        """The program's numbers at a point: an array, or a dict from names to values."""
        values = self._named(x)
        argv = [self._argv[0], *(fill(argument, values) for argument in self._argv[1:])]
        attempts, excused = self._retries + 1, False
        while attempts:
            ending, numbers, fault = self._attempt(argv, values)
            if not fault:
                return np.array(numbers)
            if ending.was_stopped and not excused:
                # If this job is ending, the pause lets it, and the point is not blamed for that.
                excused = True
                time.sleep(_STOP_SECONDS)
            else:
                attempts -= 1
        raise CallFailed(self._report(argv, values, ending, fault))

    def _for(self, domain: Domain, count: int | None) -> "Command":
        """A copy that knows a problem's variables, and maybe how many numbers to expect."""
        texts = [*self._argv[1:], *(template.text for template in self._templates.values())]
        check_places(texts, domain.names)
        if self._patterns and count not in (None, len(self._patterns)):
            raise InputError(
                f"patterns has {len(self._patterns)} entries, and the problem needs {count} "
                "number(s) from this command. Give one pattern for each."
            )
        bound = copy.copy(self)
        bound._domain, bound._count = domain, count
        return bound

    def identity(self) -> list[Any]:
        """What its values depend on, including the content of the program and its files."""
        named = [shutil.which(self._argv[0]) or "", *filter(os.path.isabs, self._argv[1:])]
        paths: list[str | Path] = [*filter(os.path.isfile, named), *self._files.values()]
        texts = [f"{name}\n{template.text}" for name, template in self._templates.items()]
        reading = [self._stdin, self._output, *(pattern.pattern for pattern in self._patterns)]
        return [*self._argv, *texts, *reading, *map(inputs.digest, paths)]

    def _named(self, x: Any) -> dict[str, float]:
        if isinstance(x, Mapping):
            return {k: int(v) if is_whole(v) else float(v) for k, v in x.items()}
        point, domain = np.asarray(x, float), self._domain
        if point.ndim != 1 or (domain and len(point) != domain.n):
            raise CannotCall(
                f"A Command takes one point, and was given the shape {point.shape}. "
                "Call it for each point, with one value for each variable."
            )
        if domain is None:
            return {f"x{place}": value for place, value in enumerate(point.tolist())}
        rows = zip(domain.names, point.tolist(), domain.integer, strict=True)
        return {name: int(value) if whole else value for name, value, whole in rows}

    def _attempt(
        self, argv: list[str], values: dict[str, float]
    ) -> tuple[Ending, list[float], str]:
        """How the program ended, and its numbers or else what went wrong."""
        try:
            with tempfile.TemporaryDirectory(prefix="parsub-", ignore_cleanup_errors=True) as name:
                self._furnish(Path(name), values)
                ending = launch(argv, Path(name), self._stdin, self._timeout)
                return ending, *self._judge(ending, Path(name))
        except OSError as error:  # No fault of this point, so it must not count as failed.
            raise CannotCall(
                f"The folder for a call of {argv[0]} cannot be prepared: {error}. Every machine "
                "that evaluates needs the input files, and room in its TMPDIR."
            ) from None

    def _furnish(self, folder: Path, values: dict[str, float]) -> None:
        for name in (*self._files, *self._templates, self._output or ""):
            if parent := os.path.dirname(name):
                (folder / parent).mkdir(parents=True, exist_ok=True)
        for name, source in self._files.items():
            inputs.copy(source, folder / name)
        if self._output:  # A copied folder may hold the results of a run by hand.
            (folder / self._output).unlink(missing_ok=True)
        for name, template in self._templates.items():
            template.write(folder / name, values)

    def _judge(self, ending: Ending, folder: Path) -> tuple[list[float], str]:
        if ending.code is None:
            return [], f"was killed at its time-out of {self._timeout:g} s"
        if ending.code < 0:
            return [], f"was ended by {ending.signal_name or 'a signal'}"
        if ending.code:
            return [], f"exited with code {ending.code}"
        raw, source = ending.output, self._output or "output"
        if self._output:
            if not (folder / self._output).is_file():
                return [], f"did not write {self._output}"
            with open(folder / self._output, "rb") as file:
                raw = read_end(file)
        try:
            numbers = read_numbers(raw, self._patterns, self._count)
        except Unreadable as fault:
            return [], f"ran, but its {source} {fault}"
        return numbers, "" if all(map(math.isfinite, numbers)) else f"gave {numbers}"

    def _report(self, argv: list[str], values: dict[str, float], ending: Ending, fault: str) -> str:
        """Keep the whole story in a file, and return the short one."""
        program = os.path.basename(argv[0])
        point = ", ".join(f"{name} = {value!r}" for name, value in values.items())
        errors, output = (decode(raw[-_REPORT_BYTES:]) for raw in (ending.errors, ending.output))
        summary = f"{program} {fault} at {point}."
        story = f"{summary}\n{shlex.join(argv)}\n\n[error output]\n{errors}\n[output]\n{output}"
        if last := (errors.strip() or output.strip())[-600:].splitlines()[-6:]:
            summary += " Its last words:" + "".join(f"\n    {line}" for line in last)
        with suppress(OSError):
            if self._failures:
                self._failures.mkdir(parents=True, exist_ok=True)
                if len(os.listdir(self._failures)) < _MOST_REPORTS:
                    key = hashlib.sha256(repr((argv, values)).encode()).hexdigest()[:12]
                    path = self._failures / f"{program}-{key}.txt"
                    path.write_text(story, "utf-8", "replace")
                    summary += f"\nThe whole report is {path}."
        return summary


def bind(function: Any, domain: Domain, count: int | None = None) -> Any:
    """Tell a command a problem's variables. Anything else is returned as it is."""
    return function._for(domain, count) if isinstance(function, Command) else function


def _read_argv(argv: Any) -> list[str]:
    if isinstance(argv, list | tuple) and argv and argv[0] != "":
        words = [os.fspath(w) if isinstance(w, os.PathLike) else w for w in argv]
        words = [str(word) if is_number(word) else word for word in words]
        if all(isinstance(word, str) and "\0" not in word for word in words):
            return words
    example = argv.split() if isinstance(argv, str) and argv else ["./simulate", "{width}"]
    raise InputError(
        f"argv is {argv!r:.200}. No shell splits it, so list the program and each argument as a "
        f"string, such as {example!r:.200}."
    )


def _read_patterns(patterns: Any) -> list[re.Pattern[str]]:
    listed = patterns if isinstance(patterns, list | tuple) else [patterns]
    compiled = []
    for pattern in listed:
        try:
            if not isinstance(getattr(pattern, "pattern", pattern), str) or not pattern:
                raise re.error("it is no text")
            compiled.append(re.compile(pattern, re.M if isinstance(pattern, str) else 0))
        except re.error as error:
            raise InputError(
                f"The pattern {pattern!r:.200} is no regular expression: {error}. Give one such "
                "as 'gain =', with a backslash before any of ( ) [ ] * + ? that is meant as it is."
            ) from None
    return compiled
