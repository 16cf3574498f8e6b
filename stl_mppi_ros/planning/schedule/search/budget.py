"""How much a search may do: counted in work, so that the machine's load changes no answer."""

from __future__ import annotations

import math
import time
from collections.abc import Hashable

FIELD_WORK, LEG_WORK = 600, 30
"""The work of a cost to go, and of a route down it."""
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
        self._paid: set[Hashable] = set()
        self.spent = 0
        self.timed_out = False

    def spend_once(self, key: Hashable, work: int) -> None:
        """Pays for a result that is cached from then on."""
        if key not in self._paid:
            self._paid.add(key)
            self.spent += work

    def is_used_up(self) -> bool:
        if self.spent > self._work:
            return True
        self.timed_out = time.thread_time() > self._ends
        return self.timed_out
