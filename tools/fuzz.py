"""Coverage-guided fuzzing of everything that reads a user's text. It needs `atheris`.

    python tools/fuzz.py -max_total_time=600

Other arguments go to libFuzzer too. Any exception but our own ends the run and saves the input.
"""

from __future__ import annotations

import math
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path

from stl_mppi_ros.errors import StlMppiError

_MAP = b"""image: map.pgm
mode: trinary
resolution: 0.5
origin: [-1, -1.5, 1e-1]
negate: 0
occupied_thresh: 0.65
free_thresh: 0.196
"""
_IMAGE = b"P5\n# a room\n3 2\n255\n\x00\xfe\xcd\xfe\xfe\x00"
_MISSION = b"spec: always[0,1] (speed <= 2 or clearance > 0) and eventually vx > yaw\nmap: map.yaml"
_FORMULAS = (
    "always[0,60] clear(rock) and eventually[30:1min] always[0ms,5s] in(box(0, 0, 1, 2))",
    "G (norm(x + 1, y) >= 1e-1 -> F[0,2] !(0 < min(x, y ^ 2) / sqrt(abs(z)) <= dist(rock)))",
    "□ ¬in(sphere(0, 0, 1, 2)) ∧ ◇ (true U[1,inf] sin(x) * cos(y) ≥ −0.5 || in(circle(1, 1, 1)))",
)
_TRACES = (
    "t,x,y,yaw,v\n0,0,0,0,1\n0.5,1e-3,nan,0.1,1\n0.4,1,1,0.2,\n",
    'A run\n\nTime [ms];X (cm);y;yaw_deg;mode\r\n0;0,5;"1";90;auto\r\n50;1,5;2;45;TRUE\r\n',
    "# t x y z yaw\n1700000000000 0 0 0 0\n1700000000000 1 1 1 0\n1700000009000 1\n",
)
_SAMPLES = {"x": [0.0, 1.0, -2.5, math.nan], "y": [0.0, -1.0, 1e200, 3.0], "z": [0.0, 2, 1, 0]}


def _formula(data: bytes, _: Path) -> None:
    from stl_mppi_ros.geometry.regions import Polygon
    from stl_mppi_ros.monitor.offline import judge
    from stl_mppi_ros.monitor.online import Monitor
    from stl_mppi_ros.stl.parser import parse

    formula = parse(data.decode(errors="replace"), {"rock": Polygon(((0, 0), (2, 0), (1, 1)))})
    monitor, times = Monitor(formula), [0.0, 0.5, 2.0, 70.0]
    for index, t in enumerate(times):
        monitor.update(t, {name: values[index] for name, values in _SAMPLES.items()})
    judge(formula, times, _SAMPLES)


def _scenario(data: bytes, folder: Path) -> None:
    from stl_mppi_ros.sim.scenario import load_scenario

    scenario = load_scenario(_write(folder / "input.yaml", _without_paths(data)))
    scenario.mission.formula(scenario.robot.radius)
    scenario.start_state()


def _map_file(data: bytes, folder: Path) -> None:
    from stl_mppi_ros.world.map_file import load_map

    load_map(_write(folder / "input.yaml", _without_paths(data)))


def _map_image(data: bytes, folder: Path) -> None:
    _write(folder / "input.pgm", data)
    _map_file(_MAP.replace(b"map.pgm", b"input.pgm"), folder)


def _trace(data: bytes, folder: Path) -> None:
    from stl_mppi_ros.sim.trace_review import review

    review(folder / "mission.yaml", _write(folder / "input.csv", data))


_TARGETS: tuple[Callable[[bytes, Path], None], ...] = (
    _formula,
    _scenario,
    _map_file,
    _map_image,
    _trace,
)


def _without_paths(data: bytes) -> bytes:
    """A file names other files; with no slash or escape, they stay in the scratch folder."""
    return data.replace(b"/", b"_").replace(b"\\", b"_")


def _write(path: Path, data: bytes) -> Path:
    path.write_bytes(data)
    return path


def furnish(folder: Path) -> None:
    """Write the sound files that inputs refer to."""
    for name, data in (("map.yaml", _MAP), ("map.pgm", _IMAGE), ("mission.yaml", _MISSION)):
        _write(folder / name, data)


def seeds() -> Iterator[bytes]:
    """Sound inputs to start from."""
    from stl_mppi_ros.sim.scenario import bundled_scenarios

    scenarios = [path.read_bytes() for path in bundled_scenarios().values()]
    examples: dict[object, list[bytes]] = {
        _formula: [text.encode() for text in _FORMULAS],
        _scenario: [_MISSION, *(data for data in scenarios if b"\nmap:" not in data)],
        _map_file: [_MAP, _MAP.decode().encode("utf-16")],
        _map_image: [_IMAGE, b"P2 2 1 9 0 9\n"],
        _trace: [text.encode() for text in _TRACES],
    }
    for index, target in enumerate(_TARGETS):
        yield from (bytes([index]) + example for example in examples[target])


def read(data: bytes, folder: Path) -> None:
    """The first byte chooses the reader that gets the rest. `folder` has been furnished."""
    if data:
        _TARGETS[data[0] % len(_TARGETS)](data[1:], folder)


def main() -> None:
    import atheris

    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        furnish(folder)
        corpus = folder / "corpus"
        corpus.mkdir()
        # Running the seeds imports every reader, and so instruments it.
        with atheris.instrument_imports(include=["stl_mppi_ros", "lark"]):
            for index, seed in enumerate(seeds()):
                read(seed, folder)
                _write(corpus / str(index), seed)

        def try_one(data: bytes) -> None:
            with suppress(StlMppiError):
                read(data, folder)

        atheris.Setup([*sys.argv, str(corpus)], try_one)
        atheris.Fuzz()


if __name__ == "__main__":
    main()
