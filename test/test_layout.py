"""Rules of the tree that the import contracts cannot state."""

import os
import subprocess
import sys
from collections import Counter
from pathlib import Path

ROOT = Path(__file__).parents[1]
CORE = "files numerics geometry world robots stl monitor planning traces sim viz".split()  # noqa: SIM905


def test_no_folder_holds_over_a_dozen_modules():
    modules = (ROOT / "stl_mppi_ros").rglob("[!_]*.py")
    counts = Counter(str(module.parent.relative_to(ROOT)) for module in modules)
    assert {folder: count for folder, count in counts.items() if count > 12} == {}


def test_the_tests_of_the_core_import_no_ros():
    folders = [str(ROOT / "test" / name) for name in CORE if (ROOT / "test" / name).is_dir()]
    # None in sys.modules makes an import fail.
    code = (
        "import sys, pytest;"
        "sys.modules.update(dict.fromkeys(['rclpy', 'builtin_interfaces', 'stl_mppi_ros.msg']));"
        f"sys.exit(pytest.main(['--collect-only', '-q', '-p', 'no:cacheprovider', *{folders}]))"
    )
    environment = {"PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"}
    done = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, env=os.environ | environment
    )
    assert done.returncode == 0, done.stdout
