"""A Crazyflie in RotorPy: a rigid body with rotor drag, and motors that lag and saturate."""

from __future__ import annotations

import numpy as np

from stl_mppi_ros.errors import InputError
from stl_mppi_ros.numerics.arrays import Floats

TILT_LAG = 0.18
"""Seconds by which RotorPy's attitude loop trails a sideways command: its kd over its kp."""


class Crazyflie:
    """Starts in a hover, and holds a yaw of zero. Each command lasts `dt` seconds."""

    def __init__(self, position: Floats, dt: float) -> None:
        try:
            from rotorpy.controllers.quadrotor_control import SE3Control
            from rotorpy.vehicles.crazyflie_params import quad_params
            from rotorpy.vehicles.multirotor import Multirotor
        except ModuleNotFoundError as error:
            message = f"flying needs {error.name}: install the `quadcopter` extra"
            raise InputError(message) from error
        # A period is far shorter than any of its time constants; the solver still checks the error.
        solver = {"method": "RK23", "first_step": dt}
        vehicle = Multirotor(quad_params, control_abstraction="cmd_acc", integrator_kwargs=solver)
        self._vehicle, self.dt = vehicle, dt
        self._tracker = SE3Control(quad_params)
        hover = np.sqrt(vehicle.mass * vehicle.g / (vehicle.num_rotors * vehicle.k_eta))
        self._state = {
            "x": np.array(position, float),
            "v": np.zeros(3),
            "q": np.array([0.0, 0.0, 0.0, 1.0]),
            "w": np.zeros(3),
            "wind": np.zeros(3),
            "rotor_speeds": np.full(vehicle.num_rotors, hover),
        }

    @property
    def position(self) -> Floats:
        return self._state["x"]

    @property
    def velocity(self) -> Floats:
        return self._state["v"]

    def accelerate(self, acceleration: Floats) -> None:
        """Asks the attitude loop for an acceleration, with no feedback on position or velocity."""
        thrust = acceleration + np.array([0.0, 0.0, self._vehicle.g])
        self._state = self._vehicle.step(self._state, {"cmd_acc": thrust}, self.dt)

    def track(self, position: Floats, velocity: Floats, acceleration: Floats) -> None:
        """Follows a reference with RotorPy's geometric controller, at its own gains."""
        wanted = {"x": position, "x_dot": velocity, "x_ddot": acceleration, "yaw": 0, "yaw_dot": 0}
        control = self._tracker.update(0.0, self._state, wanted)
        self._state = self._vehicle.step(self._state, control, self.dt)
