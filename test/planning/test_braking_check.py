import math

import numpy as np
from controller_rig import DT, controller_for, each_robot, random_keep_out

from stl_mppi_ros.planning.obligation import Obligation
from stl_mppi_ros.stl.evaluate import margin
from stl_mppi_ros.stl.parser import parse


@each_robot
def test_the_braking_check_keeps_keep_outs_between_samples_whatever_is_asked(robot):
    random, refused = np.random.default_rng(2), 0
    for _ in range(3):
        text = " and ".join([*(random_keep_out(random) for _ in range(8)), "norm(x, y, z) <= 4"])
        keep = parse(text, radius=robot.radius)
        obligations, controller = (Obligation(keep, 0, math.inf, 0),), controller_for(robot)
        state, dynamics = robot.state(), controller.dynamics
        for period, control in enumerate(np.repeat(random.normal(0, 3, (10, 3)), 40, axis=0)):
            problem = controller.barrier.problem(period * DT, robot.signals(state), obligations)
            if controller.shield.braking_check.veto(problem, state, period * DT, control):
                control, refused = dynamics.stop(state), refused + 1
            command = dynamics.command(state, control)
            between = [
                robot.signals(robot.step(state, command, DT * share))
                for share in np.linspace(0.1, 1, 10)
            ]
            assert (
                margin(keep, {name: [s[name] for s in between] for name in between[0]}).min() >= 0
            )
            state = robot.step(state, command, DT)
    assert refused > 20
