"""An RViz configuration for a whole fleet, from that of one robot."""

from __future__ import annotations

from collections.abc import Sequence
from copy import deepcopy

import yaml


def fleet_configuration(single: str, namespaces: Sequence[str]) -> str:
    """Each display of a topic is repeated in a group for every namespace."""
    if len(namespaces) < 2:
        return single
    configuration = yaml.safe_load(single)
    manager = configuration["Visualization Manager"]
    of_robot = [display for display in manager["Displays"] if "Topic" in display]
    manager["Displays"] = [display for display in manager["Displays"] if "Topic" not in display]
    for namespace in namespaces:
        displays = deepcopy(of_robot)
        for display in displays:
            display["Topic"]["Value"] = f"/{namespace}/{display['Topic']['Value']}"
        manager["Displays"].append(
            {"Class": "rviz_common/Group", "Name": namespace, "Enabled": True, "Displays": displays}
        )
    return yaml.safe_dump(configuration, sort_keys=False)
