"""One call at a time of a function that several threads share."""

import threading
from collections.abc import Callable
from contextlib import suppress
from copy import deepcopy
from typing import Any

from parsub.problems.calls import CannotCall

_LAST_CALL = 3.0  # Seconds for which the end of a run waits for a call under way.


class Turns:
    def __init__(self) -> None:
        self._lock, self._is_over = threading.Lock(), False

    def take(self, call: Callable, *arguments: Any) -> Any:
        """The value is copied, since the function may write into it again at its next call."""
        with self._lock:
            if self._is_over:
                raise CannotCall("The run has ended.")
            value = call(*arguments)
            with suppress(Exception):  # Arrays, and all that usually holds them, can be.
                value = deepcopy(value)
            return value

    def end(self) -> None:
        """The user's script may now call the function itself."""
        self._is_over = True
        if self._lock.acquire(timeout=_LAST_CALL):
            self._lock.release()
