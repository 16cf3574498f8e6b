import os
from contextlib import ExitStack

import rclpy

from stl_mppi_ros.nodes.bringup.processes import _reserve, private_domain


def test_it_overrides_the_environment_and_then_restores_it(monkeypatch):
    wide_open = {
        "ROS_DOMAIN_ID": "7",
        "ROS_AUTOMATIC_DISCOVERY_RANGE": "SUBNET",
        "ROS_STATIC_PEERS": "127.0.0.1",
        "ROS_DISCOVERY_SERVER": "127.0.0.1",
        "ROS_LOCALHOST_ONLY": "0",
        "FASTDDS_DEFAULT_PROFILES_FILE": "profile.xml",
    }
    for name, value in wide_open.items():
        monkeypatch.setenv(name, value)
    before = dict(os.environ)
    with private_domain():
        inside = {name: os.environ[name] for name in wide_open if name in os.environ}
    assert inside.pop("ROS_DOMAIN_ID") not in ("0", "7")
    assert inside == {"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST"}
    assert dict(os.environ) == before


def test_a_domain_is_taken_while_it_is_reserved_or_a_node_lives_in_it():
    context = rclpy.Context()
    with ExitStack() as held:
        with private_domain():
            domain = int(os.environ["ROS_DOMAIN_ID"])
            assert not _reserve(domain, held)
            context.init(args=[])
            held.callback(context.shutdown)
            held.callback(rclpy.create_node("resident", context=context).destroy_node)
        assert not _reserve(domain, held)
