"""The white noise on a measured vector, found from the measurements themselves."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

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

    def __init__(self, axes: int) -> None:
        self._sizes = np.zeros((0, axes))
        self._recent: list[Sequence[float]] = []
        self._fresh = 0
        self.sigma = 0.0

    def interrupt(self) -> None:
        """The next sample does not follow the last."""
        self._take_differences()
        self._recent = []

    def add(self, sample: Sequence[float]) -> None:
        self._recent.append(sample)
        if len(self._recent) < 3:
            return
        self._fresh += 1
        kept = min(len(self._sizes) + len(self._recent) - 2, _SAMPLES)
        if kept >= _FEWEST and self._fresh >= _REVIEW_SHARE * kept:
            self._take_differences()
            self._fresh = 0
            ranked = np.sort(self._sizes, axis=0)  # Quicker than np.median, at this size.
            most = _OUTLIER * (ranked[kept // 2] + ranked[(kept - 1) // 2]) / 2
            power = float(np.square(np.minimum(ranked, most)).sum(axis=0).max()) / kept
            self.sigma = math.sqrt(power / 6) * (1 + _DOUBT / math.sqrt(kept))

    def _take_differences(self) -> None:
        if len(self._recent) > 2:
            x = np.array(self._recent)
            sizes = abs(x[2:] - 2 * x[1:-1] + x[:-2])
            self._sizes = np.concatenate([self._sizes, sizes])[-_SAMPLES:]
            del self._recent[:-2]
