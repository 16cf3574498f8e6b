"""`since` over a window that trails the present, on a stream of steps."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Sequence
from copy import copy


class PastWindow:
    """The steps of a `SinceTerm`, from rows of (goal,) or (goal, hold). One thread uses it.

    Each step offers a witness, worth its `goal`, that every later `hold` caps. One that is older
    and no better than another is dropped, as in Lemire's (2006) filter, so the best is the oldest.
    A step costs amortised constant time, and a window with no end keeps a single witness.
    """

    def __init__(self, start: float, end: float, dual: bool) -> None:
        self._delay, self._width = start, end - start
        self._sign = -1.0 if dual else 1.0
        self._position = 0.0
        self._witnesses: deque[tuple[float, float]] = deque()  # (expiry, worth)

    def slide(self, rows: Sequence[tuple[float, Sequence[float]]]) -> list[tuple[float, float]]:
        sign, delay, witnesses, position = self._sign, self._delay, self._witnesses, self._position
        # Until the delay has passed, the window lies before time 0 and is empty.
        steps = [(delay, -sign * math.inf)] if rows and delay and not position else []
        for end, row in rows:
            if len(row) > 1:
                hold, capped = sign * row[1], None
                while witnesses and witnesses[0][1] >= hold:
                    capped = witnesses.popleft()[0]
                if capped is not None:
                    witnesses.appendleft((capped, hold))
            goal, expiry = sign * row[0], end + self._width
            while witnesses and witnesses[-1][1] <= goal:
                witnesses.pop()
            if not witnesses or witnesses[-1][0] < expiry:
                witnesses.append((expiry, goal))
            while position < end:
                expiry, worth = witnesses[0]
                position = min(expiry, end)
                steps.append((position + delay, sign * worth))
                if expiry <= position:
                    witnesses.popleft()
        self._position = position
        return steps

    def fork(self) -> PastWindow:
        twin = copy(self)
        twin._witnesses = self._witnesses.copy()
        return twin
