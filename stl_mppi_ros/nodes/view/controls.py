"""Sends missions from the browser. Only the demo has these, since its robot is simulated."""

from __future__ import annotations

import math
from dataclasses import replace
from itertools import count

import viser
from rclpy.node import Node

from stl_mppi_ros.msg import StlSpec
from stl_mppi_ros.nodes.client import namespace_prefix
from stl_mppi_ros.nodes.common.conversions import mission_to_msg
from stl_mppi_ros.nodes.view.live_view import LiveView
from stl_mppi_ros.stl.formula import Always, clauses, last_window
from stl_mppi_ros.stl.mission import Mission

_CLICK_RADIUS, _CLICK_DEADLINE = 0.3, 60


class MissionControls:
    """A click on the floor goes there, under the scenario's standing rules. A text box takes more.

    viser calls it on threads of its own, where it only publishes and sets the text.
    """

    def __init__(self, node: Node, view: LiveView, namespace: str, mission: Mission) -> None:
        self._mission, self._scene, self._numbers = mission, view.scene, count(1)
        self._rules = [
            " ".join(clause.source.text.split())
            for clause in clauses(mission.formula(signals=None))
            if isinstance(clause, Always)
            and clause.window.end == math.inf
            and not last_window(clause)
        ]
        self._publisher = node.create_publisher(
            StlSpec, f"{namespace_prefix(namespace)}/stl_spec", 1
        )
        gui = view.server.gui
        with gui.add_folder("Click the floor, or write a mission", order=-1):
            self._text = gui.add_text("Mission", mission.spec, multiline=True)
            gui.add_button("Send").on_click(lambda _: self._send(self._text.value))
            gui.add_button("Stop", color="gray").on_click(lambda _: self._send("true"))
        view.server.scene.on_click()(self._on_click)

    def _on_click(self, click: viser.SceneClickEvent) -> None:
        (x, y, z), (dx, dy, dz) = click.ray_origin, click.ray_direction
        if z * dz >= 0 or (origin := self._scene.origin) is None:
            return  # The sky.
        x, y = origin[0] + x - dx * z / dz, origin[1] + y - dy * z / dz
        goal = f"eventually[0,{_CLICK_DEADLINE}] in(circle({x:.2f}, {y:.2f}, {_CLICK_RADIUS}))"
        formula = "\nand ".join([*self._rules, goal])
        self._text.value = formula  # type: ignore[misc]  # viser's setter is untyped.
        self._send(formula)

    def _send(self, spec: str) -> None:
        message = mission_to_msg(replace(self._mission, spec=spec, objective=None))
        message.id = f"browser-{next(self._numbers)}"
        self._publisher.publish(message)
