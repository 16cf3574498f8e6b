"""Coverage-guided fuzzing of everything that reads a user's text or recordings. It needs `atheris`.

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

import fuzz_recordings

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
_MISSION = b"spec: G[0,1] (speed <= 2 or clearance > 0) and F once vx > yaw + t\nmap: map.yaml"
_FORMULAS = (
    "always[0,60] clear(rock) and eventually[30:1min] always[0ms,5s] in(box(0, 0, 1, 2))",
    "G (norm(x + 1, y) >= 1e-1 -> F[0,2] !(0 < min(x, y ^ 2) / sqrt(abs(z)) <= dist(rock)))",
    "□ ¬in(sphere(0, 0, 1, 2)) ∧ ◇ (true U[1,inf] sin(x) * cos(y) ≥ −0.5 || in(circle(1, 1, 1)))",
    "// RTAMT\nout = G((x > 0 since[1:2s] once y < t) -> H[0,500us] pow(x, 2) > ln(exp(y)));",
    "phi := alw_[0,5] (x[t] > atan2(y[t], 1) => ev (hist_[1,2] in(box(0, 0, 0, 1, 2, 3))))",
    "formula safe = globally [0 5] (O F[0,1] log(z) > 0 S finally x > 0); # MoonLight",
)
_BAG_SUFFIXES = (".mcap", ".db3", ".bag", ".mcap.zstd")
_BAG_MISSION = b"spec: always[0,0.2] (speed + x <= 9 or once battery > rover.x)\nframe: map"
_BAG_SIGNALS = {"battery": "battery.data", "rover": "/odom"}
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
    scenario.mission.formula(scenario.robot.radius, signals=None)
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


def _trace_with_options(data: bytes, folder: Path) -> None:
    """The first line holds the options, and the second a formula."""
    from stl_mppi_ros.sim.trace_review import review
    from stl_mppi_ros.traces.recording import ReadOptions

    line, spec, table = (*data.split(b"\n", 2), b"", b"")[:3]
    topic, name, source, columns, unit = (*line.decode(errors="replace").split("|"), *[""] * 4)[:5]
    titles = tuple(columns.split(",")) if columns else ()
    options = ReadOptions(topic or None, {name: source} if name else {}, titles, unit or None)
    mission = _write(folder / "input.yaml", b"spec: " + _without_paths(spec))
    review(mission, _write(folder / "input.csv", table), options=options, complete=True)


def _bag(data: bytes, folder: Path) -> None:
    """The first byte chooses the format, and whether the pose is taken from TF."""
    from stl_mppi_ros.sim.trace_review import review
    from stl_mppi_ros.traces.recording import ReadOptions

    lap, kind = divmod(sum(data[:1]), len(_BAG_SUFFIXES))
    path = _write(folder / f"input{_BAG_SUFFIXES[kind]}", data[1:])
    options = ReadOptions("/tf" if lap % 2 else "/odom", _BAG_SIGNALS)
    review(folder / "bag_mission.yaml", path, options=options)


_TARGETS: tuple[Callable[[bytes, Path], None], ...] = (
    _formula,
    _scenario,
    _map_file,
    _map_image,
    _trace,
    _trace_with_options,
    _bag,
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
    _write(folder / "bag_mission.yaml", _BAG_MISSION)


def seeds() -> Iterator[bytes]:
    """Sound inputs to start from."""
    from stl_mppi_ros.sim.scenario import bundled_scenarios

    # `_without_paths` would turn a division into a fault.
    scenarios = [path.read_bytes().replace(b"/", b"*") for path in bundled_scenarios().values()]
    examples: dict[object, list[bytes]] = {
        _formula: [text.encode() for text in _FORMULAS],
        _scenario: [_MISSION, *(data for data in scenarios if b"\nmap:" not in data)],
        _map_file: [_MAP, _MAP.decode().encode("utf-16")],
        _map_image: [_IMAGE, b"P2 2 1 9 0 9\n"],
        _trace: [text.encode() for text in fuzz_recordings.TEXTS],
        _trace_with_options: [
            b"|||t,x,y,speed|us\nG speed < 1\n0,0,0,0\n100000,0.5,0,0\n",
            b"/odom|charge|/battery/data\nG charge > vx\n" + fuzz_recordings.TEXTS[-1].encode(),
        ],
        _bag: [
            bytes([kind]) + fuzz_recordings.bag(suffix)
            for kind, suffix in enumerate((*_BAG_SUFFIXES, _BAG_SUFFIXES[0]))
        ],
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
