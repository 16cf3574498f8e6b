"""Runs nodes as child processes, on a ROS domain that no robot shares. Needs no `ros2 launch`."""

from __future__ import annotations

import json
import os
import random
import signal
import socket
import subprocess
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory

from rclpy.node import Node

from stl_mppi_ros.errors import StlMppiError
from stl_mppi_ros.nodes.client import client_node

# Domain 0 is every robot's default; the ports of those above 101 are Linux's ephemeral ones.
_DOMAINS = range(1, 102)
_PARTICIPANTS = 32  # As many as discovery on one host looks for. Any of them may have left.
_WIDENING_DISCOVERY = (
    "ROS_STATIC_PEERS",
    "ROS_DISCOVERY_SERVER",
    "ROS_SUPER_CLIENT",
    "ROS_LOCALHOST_ONLY",  # Deprecated, but when set it overrides the discovery range.
    "FASTDDS_DEFAULT_PROFILES_FILE",
    "FASTRTPS_DEFAULT_PROFILES_FILE",
    "FASTDDS_ENVIRONMENT_FILE",
    "ROS2_EASY_MODE",
    "CYCLONEDDS_URI",
    "RMW_IMPLEMENTATION",  # Not every middleware obeys the discovery range; the default does.
)


def _reserve(domain: int, held: ExitStack) -> bool:
    """Take a domain unless a DDS participant on this host, or another caller, has it."""
    multicast_port = 7400 + 250 * domain  # From the RTPS specification, as are the unicast ports.
    unicast_ports = (multicast_port + 10 + 2 * number for number in range(_PARTICIPANTS))
    try:
        for port in (multicast_port, *unicast_ports):
            with socket.socket(type=socket.SOCK_DGRAM) as probe:
                probe.bind(("127.0.0.1", port))
        # DDS leaves the TCP port of that number alone, so it can serve as the lock.
        held.enter_context(socket.socket()).bind(("127.0.0.1", multicast_port))
    except OSError:
        return False
    return True


@contextmanager
def private_domain() -> Iterator[None]:
    """Keep what this process and its children start on this host, in an unused domain."""
    before = dict(os.environ)
    candidates = [domain for domain in _DOMAINS if str(domain) != before.get("ROS_DOMAIN_ID")]
    random.SystemRandom().shuffle(candidates)
    with ExitStack() as held:
        domain = next((domain for domain in candidates if _reserve(domain, held)), None)
        if domain is None:
            raise StlMppiError("every ROS domain from 1 to 101 is in use on this host")
        settings = {
            "ROS_DOMAIN_ID": str(domain),
            "ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST",
            "SKIP_DEFAULT_XML": "1",  # Fast DDS would read a profile from the working directory.
        }
        if find_spec("rclpy.event_handler") is None:  # Humble, which has no discovery range.
            settings["ROS_LOCALHOST_ONLY"] = "1"
        for name in _WIDENING_DISCOVERY:
            os.environ.pop(name, None)
        os.environ.update(settings)
        try:
            yield
        finally:
            for name in settings:
                del os.environ[name]
            changed = (*settings, *_WIDENING_DISCOVERY)
            os.environ.update({name: before[name] for name in changed if name in before})


class NodeProcess(subprocess.Popen[bytes]):
    """`stl-mppi node NAME` as a child process, with its output in a file."""

    def __init__(
        self,
        name: str,
        log_file: Path,
        parameters: Mapping[str, object] | None = None,
        *,
        namespace: str = "",
        remappings: Mapping[str, str] | None = None,
    ) -> None:
        self.name = name
        self.log_file = log_file
        command = [sys.executable, "-m", "stl_mppi_ros", "node", name, "--ros-args"]
        for key, value in (parameters or {}).items():
            command += ["-p", f"{key}:={json.dumps(value, ensure_ascii=False)}"]
        for old, new in (remappings or {}).items():
            command += ["-r", f"{old}:={new}"]
        if namespace:
            command += ["-r", f"__ns:=/{namespace.strip('/')}"]
        with log_file.open("wb") as log:
            super().__init__(command, stdin=subprocess.DEVNULL, stdout=log, stderr=log)

    @property
    def log(self) -> str:
        """All that the node has printed so far."""
        return self.log_file.read_text(errors="replace")

    def stop(self, signal_number: int = signal.SIGINT, patience: float = 15.0) -> int:
        """Ask the node to end, kill it if it takes over `patience` seconds; its exit status."""
        self.send_signal(signal_number)
        try:
            return self.wait(patience)
        except subprocess.TimeoutExpired:
            self.kill()
            return self.wait()


def stop_all(processes: Sequence[NodeProcess]) -> None:
    """They wind down side by side."""
    for process in processes:
        process.send_signal(signal.SIGINT)
    for process in processes:
        process.stop()


@contextmanager
def private_system() -> Iterator[tuple[Node, list[NodeProcess], Path]]:
    """In a private domain: a client node, a list of processes to stop, and a folder for logs."""
    processes: list[NodeProcess] = []
    with TemporaryDirectory(prefix="stl_mppi_") as logs, private_domain(), client_node() as node:
        try:
            yield node, processes, Path(logs)
        finally:
            stop_all(processes)  # First: closing the client can hang while they are leaving.
