"""What is made by hand for the paper's cases: its printed funnels, and our hyperparameters."""

from __future__ import annotations

from stl_mppi_ros.bench.paper.methods.models import Double, Model, Sine, Single
from stl_mppi_ros.bench.paper.methods.sampler import Tuning
from stl_mppi_ros.bench.paper.methods.task import Task
from stl_mppi_ros.errors import InputError
from stl_mppi_ros.geometry.regions import Circle

# For a model, a disc and its deadline in seconds: the squared radius of the funnel at time 0.
_OPENINGS: dict[tuple[type[Model], Circle, float], float] = {
    (Sine, Circle((0, 0), 0.5), 10): 9.0,
    (Single, Circle((-15, 0), 2), 7): 36.0,
    (Single, Circle((-5, 0), 4), 10): 256.0,
    (Double, Circle((0, 0), 2), 10): 100.0,
}

_ALGORITHM: dict[type[Model], Tuning] = {
    Sine: Tuning(noise=0.3, weight=10),
    Single: Tuning(noise=0.05, weight=10),
    Double: Tuning(noise=0.01, weight=100, decay=0.05),
}
TUNINGS: dict[str, dict[type[Model], Tuning]] = {
    "paper": _ALGORITHM,
    "paper_robust": _ALGORITHM,
    "vanilla": {
        Sine: Tuning(noise=0.3, weight=1),
        Single: Tuning(noise=0.05, weight=1),
        Double: Tuning(noise=0.001, weight=1, horizon=50),
    },
    "reach_avoid": {
        Sine: Tuning(noise=0.3, weight=0.1),
        Single: Tuning(noise=0.05, weight=100, decay=0.05),
        Double: Tuning(noise=0.01, weight=10),
    },
    "robustness": {
        Sine: Tuning(noise=0.05, weight=100),
        Single: Tuning(noise=0.02, weight=100),
        Double: Tuning(noise=0.0003, weight=10),
    },
    "penalty": {
        Sine: Tuning(noise=0.05, weight=100),
        Single: Tuning(noise=0.02, weight=100),
        Double: Tuning(noise=0.0003, weight=10),
    },
}
"""One tuning for each method and model, with or without limits; cases B and C share theirs."""


def openings(task: Task) -> list[float]:
    """The opening of the paper's funnel for each visit."""
    try:
        return [
            _OPENINGS[type(task.model), visit.disc, round(visit.last * task.dt, 6)]
            for visit in task.visits
        ]
    except KeyError:
        raise InputError(
            "the paper has hand-made barriers only for the goals and deadlines of its cases A to D"
        ) from None
