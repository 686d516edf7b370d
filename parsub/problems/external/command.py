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
from itertools import chain, repeat
from pathlib import Path
from typing import Any

import numpy as np

from parsub.arguments import is_number, is_whole
from parsub.boxes import Domain
from parsub.durations import seconds_in
from parsub.errors import InputError
from parsub.problems.calls import CallFailed, CannotCall
from parsub.problems.external import files as inputs
from parsub.problems.external.launch import Ending, launch, read_end
from parsub.problems.external.outputs import Patterns, read_outputs
from parsub.problems.external.quantities import Unreadable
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
    timeout : float or str, optional
        Seconds, or a time such as "10m", after which the program and all it started is killed.
    retries : int
        How often a failed call is repeated.
    templates, files : list of paths, or dict from a name in the call's folder to a path
        Input files in which ``{name}`` is filled in, and files or folders copied as they are.
    stdin : str, optional
        The template or file that is the program's standard input.
    output : str, optional
        The file that the program writes its numbers to, in place of standard output.
    patterns : list of regular expressions, or a dict of them by output, optional
        One for each number, which is the first group of the last match, or else follows that
        match. Without them, outputs are read by name from JSON, a table with a header or lines
        such as "mass = 2", or else they are the last line that holds nothing but numbers.
    failures : path or None
        The folder that gets a report on each failed call, under the name of its run.

    Notes
    -----
    The program is looked up in PATH. An argument that names a script gets its absolute path, and
    any other file that an argument names is copied into the call's folder, which lies under TMPDIR.
    ``${name}`` is left alone, and a misspelt variable is an error.

    In JSON, an inner value goes by its own name or by a path such as "ac.gain". Of a table, the
    last row counts. Banners, colours, UTF-16 and Fortran's exponents are understood. SI prefixes
    are multiplied out, unless a pattern's group holds the bare number. A number that could be read
    in two ways fails the call.

    A call that somebody else kills, as when a job ends, gets one more attempt. A run writes up to
    1,000 reports, each with the last 64 KiB that its call printed.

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
        timeout: float | str | None = None,
        retries: int = 0,
        templates: Paths = (),
        files: Paths = (),
        stdin: str | None = None,
        output: str | None = None,
        patterns: Sequence[str] | Mapping[str, str | None] = (),
        failures: str | os.PathLike | None = FAILURES,
    ) -> None:
        self._timeout = None if timeout is None else seconds_in(timeout)
        if timeout is not None and not (self._timeout or 0) > 0:
            raise InputError(f'timeout is {timeout!r}. Give seconds above 0, or such as "10m".')
        if not (is_whole(retries) and retries >= 0):
            raise InputError(f"retries is {retries!r}. Give a whole number, 0 or more.")
        if not isinstance(failures, str | os.PathLike | None):
            raise InputError(f"failures is {failures!r}. Give a folder's path.")
        self._retries = int(retries)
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
        self._names: Sequence[str] = ()
        self._run = ""

    def __repr__(self) -> str:
        return f"Command({self._argv!r})"

    def __call__(self, x: Any) -> Any:
        """The program's outputs at a point, which is an array or a dict from names to values.

        They are a dict if they were read by name, and else an array.
        """
        values = self._named(x)
        argv = [self._argv[0], *(fill(argument, values) for argument in self._argv[1:])]
        attempts, excused = self._retries + 1, False
        while attempts:
            ending, numbers, fault = self._attempt(argv, values)
            if not fault:
                # An array would hide from the run which of them were converted.
                is_told = self._domain and any(hasattr(number, "printed") for number in numbers)
                return numbers if isinstance(numbers, dict) or is_told else np.array(numbers)
            if ending.was_stopped and not excused:
                # If this job is ending, the pause lets it, and the point is not blamed for that.
                excused = True
                time.sleep(_STOP_SECONDS)
            else:
                attempts -= 1
        raise self._failure(argv, values, ending, fault)

    def _for(self, domain: Domain, count: int | None, names: Sequence[str]) -> "Command":
        """A copy that knows a problem's variables, and maybe its outputs' number and names."""
        texts = [*self._argv[1:], *(template.text for template in self._templates.values())]
        check_places(texts, domain.names)
        patterns = self._patterns
        if patterns and not isinstance(patterns, Mapping) and count not in (None, len(patterns)):
            raise InputError(
                f"patterns has {len(patterns)} entries, and the problem needs {count} "
                "number(s) from this command. Give one pattern for each."
            )
        bound = copy.copy(self)
        bound._domain, bound._count, bound._names = domain, count, names
        return bound

    def identity(self) -> list[Any]:
        """What its values depend on, including the content of the program and its files."""
        named = [shutil.which(self._argv[0]) or "", *filter(os.path.isabs, self._argv[1:])]
        paths: list[str | Path] = [*filter(os.path.isfile, named), *self._files.values()]
        texts = [f"{name}\n{template.text}" for name, template in self._templates.items()]
        given = self._patterns
        patterns = list(given.values() if isinstance(given, Mapping) else given)
        reading = [self._stdin, self._output, *(each.pattern for each in patterns if each)]
        return [*self._argv, *texts, *reading, *map(inputs.digest, paths)]

    def needs(self) -> tuple[list[str], list[str]]:
        """The programs, and the files, that each machine must have where this one has them."""
        program, *arguments = self._argv
        named = [word for word in arguments if os.path.isabs(word) and os.path.isfile(word)]
        is_copied = program.startswith(os.curdir + os.sep)
        return [] if is_copied else [program], [*named, *map(str, self._files.values())]

    def _named(self, x: Any) -> dict[str, Any]:
        if isinstance(x, Mapping):
            return {name: _plain(value) for name, value in x.items()}
        point, domain = np.asarray(x, float), self._domain
        if point.ndim != 1 or (domain and len(point) != domain.n):
            raise CannotCall(
                f"A Command takes one point, and was given the shape {point.shape}. "
                "Call it for each point, with one value for each variable."
            )
        if domain is None:
            return {f"x{place}": value for place, value in enumerate(point.tolist())}
        return {name: column.tolist()[0] for name, column in domain.columns(point[None]).items()}

    def _attempt(self, argv: list[str], values: dict[str, Any]) -> tuple[Ending, Any, str]:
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

    def _judge(self, ending: Ending, folder: Path) -> tuple[Any, str]:
        if ending.code is None:
            return [], ending.excess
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
            numbers = read_outputs(raw, self._patterns, self._count, self._names)
        except Unreadable as fault:
            return [], f"ran, but its {source} {fault}"
        needed = [numbers[name] for name in self._names] if isinstance(numbers, dict) else numbers
        for name, number in zip(chain(self._names, repeat("an output")), needed, strict=False):
            if not math.isfinite(number):
                return [], f"gave {number} for {name}"
        return numbers, ""

    def _failure(
        self, argv: list[str], values: dict[str, Any], ending: Ending, fault: str
    ) -> CallFailed:
        """Keep the whole story in a file, and tell the short one."""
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
                prefix = f"{self._run or f'process-{os.getpid()}'}-{program}-"
                if sum(n.startswith(prefix) for n in os.listdir(self._failures)) < _MOST_REPORTS:
                    key = hashlib.sha256(repr((argv, values)).encode()).hexdigest()[:12]
                    path = self._failures / f"{prefix}{key}.txt"
                    path.write_text(story, "utf-8", "replace")
                    summary += f"\nThe whole report is {path}."
        failure = CallFailed(summary)
        failure.reason = f"{program} {fault}" + (f": {last[-1]}" if errors.strip() else "")
        return failure


def bind(function: Any, domain: Domain, count: int | None = None, names: Sequence[str] = ()) -> Any:
    """Tell a command a problem's variables. Anything else is returned as it is."""
    return function._for(domain, count, names) if isinstance(function, Command) else function


def for_run(function: Any, run: str) -> Any:
    """A copy of a command whose failure reports carry the name of this run."""
    if isinstance(function, Command):
        function = copy.copy(function)
        function._run = run
    return [for_run(one, run) for one in function] if isinstance(function, list) else function


def _plain(value: Any) -> Any:
    if isinstance(value, str | bool):
        return value
    return int(value) if is_whole(value) else float(value)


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


def _read_patterns(patterns: Any) -> Patterns:
    if isinstance(patterns, Mapping):
        return {name: None if p is None else _compiled([p])[0] for name, p in patterns.items()}
    return _compiled(patterns)


def _compiled(patterns: Any) -> list[re.Pattern[str]]:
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
