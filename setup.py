"""Builds the ROS interfaces for pip. colcon ignores this file and builds CMakeLists.txt."""

import os
import shutil
import subprocess
import sys
from importlib.metadata import distribution
from pathlib import Path
from tempfile import TemporaryDirectory
from xml.etree import ElementTree

from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

NAME = "stl_mppi_ros"
ROOT = Path(__file__).resolve().parent
GENERATED_MODULES = ("*.so", "msg/*.py", "action/*.py")
PREFIX_FILES = (
    "lib/*.so",
    f"lib/{NAME}/*",
    "share/ament_index/resource_index/rosidl_interfaces/*",
    f"share/{NAME}/package.xml",
    *(f"share/{NAME}/{folder}/*" for folder in ("msg", "action", "launch", "config")),
)


def install_with_cmake(prefix: Path) -> None:
    """Build against the ROS wheels, which pip's build isolation keeps outside sys.prefix."""
    ros = Path(str(distribution("ros-ament-cmake-core").locate_file(""))).resolve().parents[2]
    environment = dict(os.environ, AMENT_PREFIX_PATH=str(ros), CMAKE_PREFIX_PATH=str(ros))
    options = [
        "-GNinja",
        "-DCMAKE_BUILD_TYPE=Release",
        "-DBUILD_TESTING=OFF",
        f"-DCMAKE_INSTALL_PREFIX={prefix}",
        f"-DPython3_EXECUTABLE={sys.executable}",
    ]
    shutil.rmtree(prefix, ignore_errors=True)
    with TemporaryDirectory() as build:
        subprocess.check_call(["cmake", "-S", str(ROOT), "-B", build, *options], env=environment)
        subprocess.check_call(["cmake", "--build", build, "--target", "install"], env=environment)


def matching(folder: Path, patterns: tuple[str, ...]) -> list[Path]:
    return [path for pattern in patterns for path in folder.glob(pattern) if path.is_file()]


class BuildInterfaces(build_ext):
    """Puts the generated modules into the package, and the rest where ROS looks for it."""

    def run(self) -> None:
        prefix = Path(self.build_temp).resolve() / "install"
        install_with_cmake(prefix)

        (generated,) = prefix.glob(f"lib/python*/*-packages/{NAME}")
        package = (ROOT if self.editable_mode or self.inplace else Path(self.build_lib)) / NAME
        for module in matching(generated, GENERATED_MODULES):
            copy = package / module.relative_to(generated)
            copy.parent.mkdir(parents=True, exist_ok=True)
            copy.unlink(missing_ok=True)  # Overwriting would crash a node that has it loaded.
            shutil.copy(module, copy)

        self.distribution.data_files += [
            (str(path.parent.relative_to(prefix)), [str(path)])
            for path in matching(prefix, PREFIX_FILES)
        ]
        if self.editable_mode:  # setuptools leaves data files out of editable wheels.
            self.run_command("install_data")

    def get_outputs(self) -> list[str]:
        return []

    def get_output_mapping(self) -> dict[str, str]:
        return {}


setup(
    version=ElementTree.parse(ROOT / "package.xml").findtext("version"),
    # An extension without sources marks the wheel as platform-specific and triggers build_ext.
    ext_modules=[Extension(f"{NAME}._interfaces", [])],
    cmdclass={"build_ext": BuildInterfaces},
)
