"""The white noise on a measured vector, found from the measurements themselves."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

_SAMPLES = 400
_FEWEST = 2
_REVIEW_SHARE = 0.1
"""The estimate is renewed whenever this share of its samples is new."""
_MEDIAN_PER_SIGMA = 0.6745 * math.sqrt(6)
"""The median size of a second difference of white Gaussian noise."""
_DOUBT = 2.5
"""The median of n samples may fall short by this over sqrt(n), as a share."""


class NoiseEstimator:
    """sigma = median |x[k] - 2 x[k-1] + x[k-2]| / 1.65, for the noisiest axis.

    Second differences take out steady acceleration, and the median takes out jumps and changes of
    acceleration. Stepping thread only.

    Attributes:
        sigma: an upper estimate, which tightens as samples come.
    """

    def __init__(self, axes: int) -> None:
        self._sizes = np.zeros((_SAMPLES, axes))
        self._recent: list[Sequence[float]] = []
        self._count = self._reviewed = 0
        self.sigma = 0.0

    def interrupt(self) -> None:
        """The next sample does not follow the last."""
        self._recent = []

    def add(self, sample: Sequence[float]) -> None:
        self._recent = [*self._recent[-2:], sample]
        if len(self._recent) < 3:
            return
        sizes = [abs(a - 2 * b + c) for a, b, c in zip(*self._recent, strict=True)]
        self._sizes[self._count % _SAMPLES] = sizes
        self._count += 1
        kept = min(self._count, _SAMPLES)
        if kept >= _FEWEST and self._count - self._reviewed >= _REVIEW_SHARE * kept:
            self._reviewed = self._count
            ranked = np.sort(self._sizes[:kept], axis=0)  # Quicker than np.median, at this size.
            median = float((ranked[kept // 2] + ranked[(kept - 1) // 2]).max()) / 2
            self.sigma = median / _MEDIAN_PER_SIGMA * (1 + _DOUBT / math.sqrt(kept))
