"""The lifecycle node `stl_planner`."""

from __future__ import annotations

import gc
import math
import sys
import traceback

from lifecycle_msgs.srv import ChangeState
from nav_msgs.msg import Path
from rclpy.lifecycle import LifecycleNode, LifecycleState, TransitionCallbackReturn

from stl_mppi_ros.errors import StlMppiError
from stl_mppi_ros.nodes.common.background import warnings_to
from stl_mppi_ros.nodes.common.lifetime import spin_until_signal
from stl_mppi_ros.nodes.common.parameters import Parameters
from stl_mppi_ros.nodes.planner.nav2.adapter import Nav2Adapter
from stl_mppi_ros.nodes.planner.parameters import LIVE, PlannerParameters
from stl_mppi_ros.nodes.planner.requests.execute_mission import MissionAction
from stl_mppi_ros.nodes.planner.requests.request import MissionRequest, Outcome
from stl_mppi_ros.nodes.planner.session import Session

_SWITCH_INTERVAL = 1e-4
"""Seconds. At Python's 5 ms, the control thread would wait that long for a busy worker each
time it had let go of the interpreter, which is several times in every step."""


class PlannerNode(LifecycleNode):
    """Holds the parameters and the action, and a Session while it is configured.

    Every callback runs on one executor thread. Only background jobs run on others.
    """

    def __init__(self) -> None:
        super().__init__("stl_planner")
        self._session: Session | None = None
        self._last_session: Session | None = None
        self._settings = Parameters(self, PlannerParameters, self._why_frozen)
        self._action = MissionAction(self, self.submit, self.cancel)
        self._nav2: Nav2Adapter | None = None
        self._speed_limit = math.inf
        self._change_state = self._service_change_state.callback
        self._service_change_state.callback = self._on_change_state
        autostart = self.get_parameter("autostart").value is not False
        if autostart and self.trigger_configure() == TransitionCallbackReturn.SUCCESS:
            self.trigger_activate()

    @property
    def stopping(self) -> bool:
        """Whether a robot is still being braked, or a client is still owed its result."""
        braking = self._last_session is not None and not self._last_session.is_closed
        return braking or self._action.is_busy or (self._nav2 is not None and self._nav2.is_busy)

    @property
    def is_active(self) -> bool:
        return self._session is not None and self._session.is_active

    @property
    def settings(self) -> PlannerParameters:
        return self._settings.read()

    def finish(self) -> None:
        """On a signal. The mission is not withdrawn, so a restarted planner can resume it."""
        if self._session is not None:
            self._session.deactivate("the planner was stopped", withdraw=False)
        self._close()

    def on_configure(self, state: LifecycleState) -> TransitionCallbackReturn:
        try:
            if self._last_session is not None and not self._last_session.is_closed:
                raise StlMppiError("the robot is still being braked; try again")
            self._settings.show_defaults()
            self._nav2 = self._nav2 or Nav2Adapter(self, self)
            with warnings_to(self):
                self._session = Session(
                    self,
                    self._settings.read,
                    self._action.report,
                    self._nav2.update,
                    may_resume=not self._last_session,
                )
            self._session.limit_speed(self._speed_limit)
        except StlMppiError as error:
            self.get_logger().error(f"cannot configure: {error}")
            return TransitionCallbackReturn.FAILURE
        except Exception:  # rclpy would swallow it.
            self.get_logger().error(f"cannot configure: {traceback.format_exc()}")
            return TransitionCallbackReturn.FAILURE
        # A full collection would otherwise walk all that the imports made, for tens of ms.
        gc.freeze()
        return TransitionCallbackReturn.SUCCESS

    def on_activate(self, state: LifecycleState) -> TransitionCallbackReturn:
        if self._session is not None:
            self._session.activate()
        self.get_logger().info("active")
        return TransitionCallbackReturn.SUCCESS

    def on_deactivate(self, state: LifecycleState) -> TransitionCallbackReturn:
        if self._session is not None:
            self._session.deactivate("the planner was deactivated")
        return TransitionCallbackReturn.SUCCESS

    def on_cleanup(self, state: LifecycleState) -> TransitionCallbackReturn:
        return self._close()

    def on_shutdown(self, state: LifecycleState) -> TransitionCallbackReturn:
        return self._close()

    def on_error(self, state: LifecycleState) -> TransitionCallbackReturn:
        self.get_logger().error(f"a transition from {state.label} raised an error")
        return self._close()

    def _close(self) -> TransitionCallbackReturn:
        if self._session is not None:
            self._last_session, self._session = self._session, None
            self._last_session.deactivate("the planner was shut down")
            self._last_session.close()
            gc.unfreeze()
        return TransitionCallbackReturn.SUCCESS

    def _on_change_state(
        self, request: ChangeState.Request, response: ChangeState.Response
    ) -> ChangeState.Response:
        """Left to itself, rclpy refuses a bad request in silence, or in some releases dies."""
        valid = {number: label for number, label, *_ in self._state_machine.available_transitions}
        wanted = request.transition
        if wanted.label in valid.values() or (not wanted.label and wanted.id in valid):
            return self._change_state(request, response)
        self.get_logger().error(
            f"no transition {wanted.label or wanted.id!r} from the state "
            f"{self._state_machine.current_state[1]}; valid: {', '.join(valid.values()) or 'none'}"
        )
        response.success = False
        return response

    def _why_frozen(self, name: str) -> str:
        if name == "nav2" and self._nav2 is not None:
            return "it is read only at the first configure"
        if self._session is None or name.partition(".")[0] in LIVE:
            return ""
        return "it cannot change while the planner is configured; deactivate and clean up first"

    def submit(self, request: MissionRequest) -> None:
        if self._session is not None:
            self._session.submit(request)
        else:
            request.end(Outcome.INVALID, "the planner is not active")
            request.release()

    def cancel(self, request: MissionRequest) -> None:
        if self._session is not None:
            self._session.cancel(request)

    def follow(self, request: MissionRequest, path: Path) -> bool:
        return self._session is not None and self._session.follow(request, path)

    def clear_obstacles(self) -> None:
        if self._session is not None:
            self._session.clear_obstacles()

    def limit_speed(self, speed: float) -> None:
        """In m/s, for every mission until it changes. As in Nav2, 0 lifts the limit."""
        if not speed >= 0:
            self.get_logger().error(f"ignoring a speed limit of {speed:g}")
            return
        self._speed_limit = speed or math.inf
        if self._session is not None:
            self._session.limit_speed(self._speed_limit)


def main(args: list[str] | None = None) -> None:
    sys.setswitchinterval(_SWITCH_INTERVAL)
    spin_until_signal(PlannerNode, args)
