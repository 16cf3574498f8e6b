"""The white noise on a measured vector, found from the measurements themselves."""

from __future__ import annotations

import math
from bisect import bisect
from collections import deque
from collections.abc import Sequence

_SAMPLES = 400
_FEWEST = 2
_REVIEW_SHARE = 0.1
"""The estimate is renewed whenever this share of its samples is new."""
_OUTLIER = 3.7
"""Times the median size, which is 2.5 standard deviations. Larger samples count as that large."""
_DOUBT = 1.7
"""An estimate from n samples may fall short by this over sqrt(n), as a share."""


class NoiseEstimator:
    """sigma = rms(x[k] - 2 x[k-1] + x[k-2]) / sqrt(6), for the noisiest axis.

    Second differences take out steady acceleration, and clipping takes out jumps and changes of
    acceleration. Stepping thread only.

    Attributes:
        sigma: an upper estimate, which tightens as samples come.
    """

    def __init__(self) -> None:
        self._sizes: deque[list[float]] = deque(maxlen=_SAMPLES)
        self._last: Sequence[float] = ()
        self._before_last: Sequence[float] = ()
        self._fresh = 0
        self.sigma = 0.0

    def interrupt(self) -> None:
        """The next sample does not follow the last."""
        self._last = self._before_last = ()

    def add(self, sample: Sequence[float]) -> None:
        before, last = self._before_last, self._last
        self._before_last, self._last = last, sample
        if not before:
            return
        self._sizes.append(
            [abs(c - 2 * b + a) for a, b, c in zip(before, last, sample, strict=True)]
        )
        self._fresh += 1
        kept = len(self._sizes)
        if kept >= _FEWEST and self._fresh >= _REVIEW_SHARE * kept:
            self._fresh = 0
            power = max(map(_clipped_power, zip(*self._sizes, strict=True)))
            self.sigma = math.sqrt(power / 6) * (1 + _DOUBT / math.sqrt(kept))


def _clipped_power(sizes: Sequence[float]) -> float:
    """The mean square. At these lengths, plain Python is quicker than NumPy."""
    ranked, count = sorted(sizes), len(sizes)
    most = _OUTLIER * (ranked[count // 2] + ranked[(count - 1) // 2]) / 2
    within = bisect(ranked, most)
    return (math.hypot(*ranked[:within]) ** 2 + (count - within) * most**2) / count
