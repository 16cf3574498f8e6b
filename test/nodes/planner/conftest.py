"""The tests of a module share one planner and one monitor process where they can."""

import pytest
from planner_rig import Rig


@pytest.fixture(scope="module")
def module_rig(module_ros):
    rig = Rig(module_ros)
    yield rig.ready()
    rig.base.close()


@pytest.fixture
def rig(module_rig):
    already_logged = len(module_rig.planner.log)
    module_rig.restore()
    yield module_rig
    log = module_rig.planner.log[already_logged:]
    print(log)
    assert "Traceback" not in log


@pytest.fixture
def own_rig(ros):
    """Makes a rig with processes of its own, for tests that end them or start them oddly."""
    rigs = []

    def make(*parameters, **options):
        rigs.append(Rig(ros, *parameters, **options))
        return rigs[-1]

    yield make
    for made in rigs:
        made.base.close()
