"""What every test may use. It imports no ROS."""

import os
from pathlib import Path

import pytest
from ros_fixtures import module_ros, ros, ros_domain  # noqa: F401

# Tests run nodes side by side; a thread pool in each would only fight over the cores.
os.environ.setdefault("OMP_NUM_THREADS", "1")


@pytest.hookimpl(tryfirst=True)
def pytest_pycollect_makemodule(module_path, parent):
    """launch_testing imports each file here, where one `importorskip` skips its whole folder."""
    if module_path.parent.name != "launch":
        return pytest.Module.from_parent(parent, path=module_path)
    return None


@pytest.fixture(scope="session")
def shared():
    """Public maps, recordings and scenarios that are not part of this repository."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not folder.is_dir():
        pytest.skip("needs the data folder ../shared beside the checkout")
    return folder
