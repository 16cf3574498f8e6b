"""How much a search may do: counted in work, so that the machine's load changes no answer."""

from __future__ import annotations

import math
import time

_WORK_PER_SECOND = 40_000
"""The work allowed for each second of the timeout: about half of what a desktop core does."""
_LEAST_SECONDS = 10.0
"""A shorter timeout takes no work away, so it is the clock that ends such a search."""


class Budget:
    """Work, with a timeout as a backstop. One unit is the evaluation of one task on a timeline.

    The timeout counts the processor time of the thread that made the budget, and only that thread
    may use it.

    Attributes:
        timed_out: whether the timeout, rather than the work, has ended a search.
    """

    def __init__(self, timeout: float = math.inf) -> None:
        self._work = _WORK_PER_SECOND * max(timeout, _LEAST_SECONDS)
        self._ends = time.thread_time() + timeout
        self.spent = 0
        self.timed_out = False

    def is_used_up(self) -> bool:
        if self.spent > self._work:
            return True
        self.timed_out = time.thread_time() > self._ends
        return self.timed_out
