# Checked with actionlint. It has not been run on a hosted runner.
name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  wheels:
    runs-on: ubuntu-24.04
    timeout-minutes: 40
    env:
      # PyPI's own PyTorch brings several GB of CUDA libraries.
      PIP_EXTRA_INDEX_URL: https://download.pytorch.org/whl/cpu
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: .ci/run

  colcon:
    runs-on: ubuntu-24.04
    timeout-minutes: 40
    strategy:
      fail-fast: false
      matrix:
        distribution: [humble, jazzy, kilted]
    container: ros:${{ matrix.distribution }}
    defaults:
      run:
        shell: bash
    steps:
      - uses: actions/checkout@v4
        with:
          path: src/stl_mppi_ros
      - name: Install dependencies
        run: |
          apt-get update
          apt-get install --yes python3-venv
          rosdep update --rosdistro "$ROS_DISTRO"
          rosdep install --yes --from-paths src --ignore-src --skip-keys python3-rosbags-pip
          python3 -m venv --system-site-packages .venv
          touch .venv/COLCON_IGNORE
          .venv/bin/pip install "numpy>=1.24,<2" "numba>=0.59,<0.69" "pydantic>=2.7" "typer>=0.12" \
            "joblib>=1.4" "matplotlib>=3.7" "scipy>=1.11" "pillow>=10" "rich>=13" \
            "pyyaml>=6" "rosbags>=0.10" "zstandard>=0.19" "pytest>=8.4,<9"
      - name: Build and test
        run: |
          # shellcheck disable=SC1090,SC1091
          source "/opt/ros/$ROS_DISTRO/setup.bash" && source .venv/bin/activate
          python -m colcon build --packages-select stl_mppi_ros
          python -m colcon test --packages-select stl_mppi_ros --event-handlers console_direct+
          python -m colcon test-result --verbose
