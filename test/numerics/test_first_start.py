"""Cold and warm starts, each in a process of its own, on a package of two small kernels."""

import os
import subprocess
import sys

import joblib
import pytest

from stl_mppi_ros.numerics.first_start import NOTICE

# The fingerprint follows imports within packages whose names begin like ours.
PACKAGE = "stl_mppi_ros_probe"
HELPER = """
from stl_mppi_ros.numerics.jit import inner_kernel
@inner_kernel
def scaled(x):
    return {} * x
"""
KERNELS = f"""
import os, pathlib, time
from stl_mppi_ros.numerics.first_start import loading
from stl_mppi_ros.numerics.jit import kernel
from {PACKAGE}.helper import scaled

DONE = pathlib.Path(__file__).with_name("done")

@kernel
def first(x):
    return scaled(x)

@kernel
def second(x):
    return scaled(x) + 1

def load():
    second(1)
    DONE.touch()

def main(seconds):
    with loading(load):
        first(1)
        for _ in range(100 * seconds):  # As if there were more to compile.
            if not DONE.exists():
                time.sleep(0.01)
    print(first(1), second(1), len(second.stats.cache_hits))
"""
MISSION = """
import sys
import numpy as np
from stl_mppi_ros import api
from stl_mppi_ros.sim.loop import Episode
from stl_mppi_ros.world.sensing import cloud, own_body
modules = [m for name, m in sys.modules.items() if name.startswith("stl_mppi_ros")]
for module in modules:  # Unpinned, a kernel that is given other types shows it by compiling.
    for name, value in list(vars(module).items()):
        if hasattr(getattr(value, "__wrapped__", None), "py_func"):
            setattr(module, name, value.__wrapped__)
def signatures():
    found = [value for m in modules for value in vars(m).values() if hasattr(value, "py_func")]
    return {(kernel.__name__, types) for kernel in found for types in kernel.signatures}
Episode(api.load_scenario("mars"))
at_start = signatures()
for name in ("mars", "lobby"):
    api.run(api.load_scenario(name))
cloud.flatten(np.ones((9, 3), np.float32), np.eye(3, 4), (0.1, 2.0), own_body.Body(0.2), "depth")
assert at_start and signatures() == at_start, signatures() - at_start
"""


@pytest.fixture
def start(tmp_path):
    (tmp_path / PACKAGE).mkdir()
    (tmp_path / PACKAGE / "kernels.py").write_text(KERNELS)

    def run(factor, before="", wait=0, **variables):
        (tmp_path / PACKAGE / "helper.py").write_text(HELPER.format(factor))
        environment = os.environ | {"NUMBA_CACHE_DIR": "cache", "PYTHONDONTWRITEBYTECODE": "1"}
        environment.pop("NUMBA_CACHE_LOCATOR_CLASSES", None)
        code = f"{before}\nfrom {PACKAGE}.kernels import main; main({wait})"
        done = subprocess.run(
            [sys.executable, "-c", code],
            cwd=tmp_path,
            env=environment | variables,
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, done.stderr
        return done.stdout.split(), done.stderr

    return run


def test_only_a_cold_start_compiles_and_says_so_and_a_changed_helper_makes_it_cold(start):
    has_spare_core = joblib.cpu_count() > 1
    values, log = start(2, wait=60 * has_spare_core)
    assert values == ["2", "3", "1" if has_spare_core else "0"]  # A worker compiled the second.
    assert log.count(NOTICE) == 1
    assert start(2) == (["2", "3", "1"], "")
    values, log = start(5, before="import sys; sys.executable = '/missing/python'")
    assert values == ["5", "6", "0"] and log.count(NOTICE) == 1


def test_a_start_needs_no_folder_to_cache_in(start, tmp_path):
    # Permissions would not stop root, but a file in a folder's place does.
    blocked = tmp_path / PACKAGE / "__pycache__"
    blocked.touch()
    places = dict.fromkeys(("NUMBA_CACHE_DIR", "XDG_CACHE_HOME", "HOME"), str(blocked))
    values, log = start(2, **places)
    assert values == ["2", "3", "0"] and "NUMBA_CACHE_DIR" in log


def test_a_mission_needs_no_kernel_that_its_start_has_not_loaded():
    done = subprocess.run([sys.executable, "-c", MISSION], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
