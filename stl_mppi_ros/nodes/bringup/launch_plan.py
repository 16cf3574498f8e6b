"""Prints, as JSON, what the launch files must start for a scenario and a seed.

`ros2 launch` runs on ROS's own Python, which may lack the libraries that read a scenario. So it
runs this module on the nodes' Python.
"""

import json
import sys

from stl_mppi_ros.errors import StlMppiError
from stl_mppi_ros.nodes.bringup.stack import find_rovers, node_entries


def main(scenario: str, seed: str) -> None:
    try:
        rovers = find_rovers(scenario)
    except StlMppiError as error:
        sys.exit(str(error))
    plan = {
        "nodes": node_entries(rovers, int(seed)),
        "missions": {rover.namespace: str(rover.file) for rover in rovers},
        "frame": rovers[0].scenario.mission.frame or "map",
    }
    json.dump(plan, sys.stdout)


if __name__ == "__main__":
    main(*sys.argv[1:])
