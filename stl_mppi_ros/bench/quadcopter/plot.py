"""A flight in three dimensions, with the plan and some of the rollouts behind it."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from stl_mppi_ros.bench.quadcopter.measure import POSITION, Flight, stacked
from stl_mppi_ros.sim.scenario import Scenario
from stl_mppi_ros.viz.run_plot import drawing
from stl_mppi_ros.viz.scenery import AMBER, BLUE, INK, MUTED, Scenery


def plot_flight(scenario: Scenario, flight: Flight, file: Path) -> None:
    planned, flown = stacked(flight.plan.trace, POSITION), stacked(flight.flown, POSITION)
    with drawing(file):
        figure = Figure((10, 8))
        axes: Any = figure.add_axes((0, -0.08, 0.95, 1.2), projection="3d", computed_zorder=False)
        Scenery(scenario.mission, scenario.formula()).draw_in_space(axes, flown)
        axes.view_init(elev=52, azim=-80)
        axes.plot(*flown.T[:2], 0, color=MUTED, linestyle=":", label="flight, on the ground")
        for view in flight.views:
            for rollout in view.rollouts:
                axes.plot(*rollout.T, color=AMBER, linewidth=0.6, alpha=0.5)
        axes.plot([], [], [], color=AMBER, label="rollouts, once a second")
        axes.plot(*flown.T, color=BLUE, linewidth=3, label="flown by the Crazyflie")
        axes.plot(*planned.T, color=INK, linewidth=1.2, linestyle="--", label="planned")
        axes.plot(*flown[:1].T, "o", color="white", markeredgecolor=INK, markersize=8)
        figure.legend(loc="upper left")
        figure.savefig(file, dpi=120)
