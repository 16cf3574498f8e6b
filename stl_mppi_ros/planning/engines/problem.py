"""What an engine is given: one step's barrier and objective, and the controls to try."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple, Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

from stl_mppi_ros.geometry.raster import Raster
from stl_mppi_ros.numerics.arrays import Floats, Floats32
from stl_mppi_ros.planning.engines.barrier_terms import Funnel
from stl_mppi_ros.planning.engines.cost_terms import GoalAttraction
from stl_mppi_ros.planning.engines.forecast import NO_FORECAST, Forecast
from stl_mppi_ros.planning.program.instructions import Program
from stl_mppi_ros.planning.tracks.prediction import Prediction

Segments: TypeAlias = Callable[[Floats32], bool]


class Problem(NamedTuple):
    """The obligations near one place and time, compiled."""

    anchor: tuple[float, float, float]
    epoch: float
    """The mission time that the TIME row counts from."""
    program: Program
    funnel: Funnel
    attraction: GoalAttraction
    check: Program
    """Exact and unsmoothed: leaves the WALL row negative where a keep-out is not kept."""
    leading: Raster | None
    """The field that the robot should go down."""
    segments: Segments | None = None
    """Whether a path keeps, between its points too, the keep-outs that `check` only estimates."""
    tracks: Prediction | None = None
    forecast: Forecast = NO_FORECAST
    """The same tracks, at the steps of a rollout."""
    reads_separation: bool = False
    """Whether a condition depends on the gap to them."""
    still: Callable[[], tuple[Program, Segments | None]] | None = None
    """Compiles `check` and `segments` without the keep-outs that move, if any does."""

    def with_tracks(self, states: Floats32) -> Floats32:
        """Fills in the rows of some states that depend on tracks."""
        if self.tracks:
            self.tracks.fill(states)
        return states


class Samples(NamedTuple):
    """Control sequences: at step h, sample k is `mix[:, k] @ bases[:, h]` plus its noise.

    The noise is linear between knots, so it is smooth and small enough to stay in cache.
    """

    bases: Floats32
    """[2, steps, axes]: the warm start and the guide."""
    mix: Floats32
    """[2, samples]."""
    knots: Floats32
    """[axes, knots, samples]."""
    segment: NDArray[np.uint32]
    """[steps]: the knot before each step."""
    fraction: Floats32
    """[steps]: how far each step lies towards the next knot."""
    price: Floats32
    """[steps, axes]: gamma times the warm start over the noise's variance."""

    def controls(self, chosen: NDArray[np.intp] | slice) -> Floats32:
        """[steps, axes, chosen samples], before any limit is applied."""
        knots = self.knots[:, :, chosen].transpose(1, 0, 2)
        before, after = knots[self.segment], knots[self.segment + 1]
        noise = before + self.fraction[:, None, None] * (after - before)
        # Not a matrix product, for which BLAS would start threads of its own.
        (warm, guide), mix = self.bases[:, : len(noise), :, None], self.mix[:, chosen]
        return noise + warm * mix[0] + guide * mix[1]


class Engine(Protocol):
    def costs(
        self, problem: Problem, state: Floats, t: float, samples: Samples, may_reverse: bool
    ) -> Floats32:
        """The cost of each sample's rollout from a state at mission time t."""
