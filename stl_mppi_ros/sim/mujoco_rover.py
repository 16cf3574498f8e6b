"""A two-wheeled rover in MuJoCo, with mass, torque-limited motors and tyres that slip.

The planner's model knows none of this. Obstacles stay out of the physics, since touching one
already fails a run.
"""

from __future__ import annotations

import math

import numpy as np

from stl_mppi_ros.errors import InputError
from stl_mppi_ros.geometry.transform import yaw_from_quaternion
from stl_mppi_ros.numerics.arrays import Floats
from stl_mppi_ros.robots.base import Robot
from stl_mppi_ros.robots.wheeled import DiffDrive

WHEEL_RADIUS = 0.07
HALF_TRACK = 0.18
_TIMESTEP = 0.0025
_SETTLING_STEPS = 200

# 14 kg. The motors can push at 2.4 m/s^2, and the tyres grip like rubber on packed soil.
_MODEL = f"""
<mujoco model="rover">
  <option timestep="{_TIMESTEP}" integrator="implicitfast" cone="elliptic"/>
  <default>
    <joint axis="0 1 0" armature="0.002" damping="0.002" frictionloss="0.01"/>
    <velocity kv="1.0" forcelimited="true" forcerange="-1.2 1.2"/>
    <default class="wheel">
      <geom type="sphere" size="{WHEEL_RADIUS}" mass="0.8" friction="0.6" priority="1"/>
    </default>
    <default class="castor">
      <geom type="sphere" size="0.025" mass="0.2" condim="1" priority="1"/>
    </default>
  </default>
  <worldbody>
    <geom type="plane" size="0 0 1"/>
    <body name="chassis" pos="0 0 {WHEEL_RADIUS}">
      <freejoint/>
      <geom type="box" size="0.16 0.12 0.04" pos="-0.02 0 0.03" mass="12" contype="0"
            conaffinity="0"/>
      <geom class="castor" pos="-0.17 0 -0.045"/>
      <geom class="castor" pos="0.17 0 -0.044"/>
      <body pos="0 {HALF_TRACK} 0"><joint name="left"/><geom class="wheel"/></body>
      <body pos="0 -{HALF_TRACK} 0"><joint name="right"/><geom class="wheel"/></body>
    </body>
  </worldbody>
  <actuator><velocity joint="left"/><velocity joint="right"/></actuator>
</mujoco>
"""


class MujocoRover:
    """Stands in for a differential drive's `step`."""

    def __init__(self, robot: Robot) -> None:
        if not isinstance(robot, DiffDrive):
            raise InputError("the MuJoCo rover needs robot.model: diff_drive")
        try:
            import mujoco
        except ImportError:
            raise InputError("physics 'mujoco' needs the extra: pip install '.[mujoco]'") from None
        self._robot = robot
        self._mj_step = mujoco.mj_step
        self._model = mujoco.MjModel.from_xml_string(_MODEL)
        self._data = mujoco.MjData(self._model)
        self._mj_step(self._model, self._data, _SETTLING_STEPS)

    def step(self, state: Floats, command: Floats, dt: float) -> Floats:
        """Turns the wheels at the speeds of a forward and a turn command.

        The floor is the same everywhere, so the body's own motion is added to `state`. That keeps
        MuJoCo's coordinates small wherever the mission lies.
        """
        forward, turn = command
        self._data.ctrl[:] = (forward + np.array([-turn, turn]) * HALF_TRACK) / WHEEL_RADIUS
        steps = math.ceil(dt / _TIMESTEP - 1e-9)
        self._model.opt.timestep = dt / steps
        position, heading = self._pose()
        self._mj_step(self._model, self._data, steps)
        new_position, new_heading = self._pose()

        before = self._robot.signals(state)
        yaw_offset = before["yaw"] - heading
        to_mission = complex(math.cos(yaw_offset), math.sin(yaw_offset))
        shift = (new_position - position) * to_mission
        velocity = complex(*self._data.qvel[:2]) * to_mission
        return self._robot.state(
            x=before["x"] + shift.real,
            y=before["y"] + shift.imag,
            yaw=new_heading + yaw_offset,
            vx=velocity.real,
            vy=velocity.imag,
            yaw_rate=self._data.qvel[5],
        )

    def _pose(self) -> tuple[complex, float]:
        x, y, _, w, i, j, k = self._data.qpos[:7]
        return complex(x, y), yaw_from_quaternion(i, j, k, w)
