import math

import numpy as np
import pytest
from rosbags.rosbag2 import StoragePlugin, Writer
from rosbags.typesys import Stores, get_typestore

from stl_mppi_ros.errors import InputError
from stl_mppi_ros.traces.recording import ReadOptions
from stl_mppi_ros.traces.trace import Trace, read_trace, write_csv

CLEAN = "t,x,y\n0,1.5,-2\n0.5,2.25,0.001\n"


@pytest.fixture
def read(tmp_path):
    def read(content):
        path = tmp_path / "trace.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_trace(path)

    return read


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
        CLEAN.replace(",", ";").replace(".", ","),
        "sep=;\n" + CLEAN.replace(",", " ; ").replace("\n", ";\n"),
        ("Time series, café run\n,,\n" + CLEAN + ",,\n# end\n").encode("cp1252"),
        "# " + CLEAN.replace(",", "  "),
        '"T","X","Y"\n"0","1,5","−2"\n"0,5","2,25","1e-3"',
        "mode,Time [ms],x_cm,Y (m)\nauto,100,150,-2\nby hand,600,225,.001\n",
        "%time,x,y\n1700000000000000000,1.5,-2\n1700000000500000000,2.25,0.001\n",
        CLEAN + "1.0,3",
        "t,x,y\n0.5,2.25,0.001\n0,1.5,-2\n",
    ],
    ids=range(11),
)
def test_csv_as_people_save_it(read, content):
    trace = read(content)
    assert trace.times == pytest.approx([0, 0.5], abs=1e-6)
    assert list(trace.columns) == ["x", "y"]
    assert np.allclose(list(trace.columns.values()), [[1.5, 2.25], [-2, 0.001]])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "the file is empty"),
        ("0,1,2\n1,2,3\n", "expected a header"),
        ("t,x,y\n", "no samples"),
        (CLEAN + "1,0,5,1\n", "line 4: 4 values under a header of 3 names"),
        (CLEAN + "1,0\n2,0,0\n", "line 4: only 2 values"),
        (CLEAN + ",1,1\n", "line 4, column 't': '' is not a time"),
        (CLEAN + "#DIV/0!,1,1\n", "line 4, column 't': '#DIV/0!'"),
        ("t,x,t\n0,1,2\n", "two columns are named 't'"),
        ("t [days],x\n0,1\n", "unknown unit"),
        ("t,x\n0,1\n1e15,1\n", "are they in seconds"),
        ("t,x\n0," + "1" * 200_000, "line 2: over the limit"),
    ],
    ids=lambda value: value[-12:],
)
def test_csv_faults_are_named(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_a_bad_cell_spoils_only_its_column_and_an_empty_one_only_itself(read):
    trace = read('t,x,y,z,Docked\n0.0,,oops,"1,200",TRUE\n1.0,2,0,5,false\n')
    assert np.array_equal(trace.columns["x"], [np.nan, 2], equal_nan=True)
    assert trace.columns["Docked"].tolist() == [1, 0]
    assert "line 2, column 'y': 'oops'" in trace.unreadable["y"]
    assert "use one decimal mark" in trace.unreadable["z"]


def test_untidy_times_lose_no_sample(read):
    trace = read("t,x\n10,0\n12,3\n11,1\n11,2\n")
    assert trace.origin == 10
    assert trace.times.tolist() == [0, 1, 1.000001, 2]
    assert trace.columns["x"].tolist() == [0, 1, 2, 3]
    assert "backwards 1 times" in trace.warnings[0]
    assert "1 samples repeat" in trace.warnings[1]


def test_a_written_trace_reads_back_exactly(tmp_path):
    written = Trace(np.arange(50) / 30, {"x": np.random.default_rng(0).normal(5e6, 1, 50)})
    write_csv(written, tmp_path / "run.csv")
    trace = read_trace(tmp_path / "run.csv")
    assert np.array_equal([trace.times, trace.columns["x"]], [written.times, written.columns["x"]])


def write_bag(path, topics, storage=StoragePlugin.SQLITE3):
    """A robot that faces +y and drives forwards at 2 m/s. Its third message has no orientation."""
    store = get_typestore(Stores.LATEST)

    def make(kind, *fields):
        return store.types[kind.replace("/", "/msg/")](*fields)

    with Writer(path, version=9, storage_plugin=storage) as bag:
        for number, topic in enumerate(topics):
            connection = bag.add_connection(topic, "nav_msgs/msg/Odometry", typestore=store)
            for second in range(3):
                half = math.sqrt(0.5) * (second < 2)
                point = make("geometry_msgs/Point", number, 2 * second, 0)
                turn = make("geometry_msgs/Quaternion", 0, 0, half, half)
                pose = make("geometry_msgs/Pose", point, turn)
                vectors = (make("geometry_msgs/Vector3", x, 0, 0) for x in (2, 0))
                twist = make("geometry_msgs/Twist", *vectors)
                message = make(
                    "nav_msgs/Odometry",
                    make(
                        "std_msgs/Header", make("builtin_interfaces/Time", 50 + second, 0), "odom"
                    ),
                    "base_link",
                    make("geometry_msgs/PoseWithCovariance", pose, np.zeros(36)),
                    make("geometry_msgs/TwistWithCovariance", twist, np.zeros(36)),
                )
                bag.write(connection, second, store.serialize_cdr(message, connection.msgtype))


@pytest.mark.parametrize("storage", list(StoragePlugin))
@pytest.mark.parametrize("has_metadata", [True, False])
def test_a_bag_gives_signals_in_the_odometry_frame(tmp_path, storage, has_metadata):
    write_bag(tmp_path / "bag", ["/rover/odom"], storage)
    if not has_metadata:
        (tmp_path / "bag/metadata.yaml").unlink()
    trace = read_trace(tmp_path / "bag")
    assert (trace.times.tolist(), trace.origin, trace.frame) == ([0, 1, 2], 50, "odom")
    second = {name: values[1] for name, values in trace.columns.items()}
    assert second == pytest.approx(
        {"x": 0, "y": 2, "z": 0, "yaw": math.pi / 2, "vx": 0, "vy": 2, "vz": 0}
    )
    assert all(np.isnan(values[2]) for values in trace.columns.values())


def test_several_odometry_topics_are_listed(tmp_path):
    write_bag(tmp_path / "bag", ["/a/odom", "/b/odom"])
    with pytest.raises(InputError, match=r"--topic:\n  /a/odom .*\n  /b/odom"):
        read_trace(tmp_path / "bag")
    assert read_trace(tmp_path / "bag", ReadOptions("b/odom")).columns["x"][0] == 1


@pytest.mark.parametrize("name", ["broken.mcap", "broken.db3"])
def test_a_broken_bag_is_bad_input(tmp_path, name):
    (tmp_path / name).write_bytes(b"\x89MCAP0\r\n and then nothing")
    with pytest.raises(InputError, match="cannot read the bag"):
        read_trace(tmp_path / name)


@pytest.mark.parametrize("bag", ["husky_db3", "husky_mcap", "husky_mcap/husky_mcap.mcap"])
def test_real_bags_match_their_csv(shared, bag):
    table, recorded = (read_trace(shared / "data/odometry" / name) for name in ("husky.csv", bag))
    assert recorded.times == pytest.approx(table.times, abs=1e-6)
    for name in ("x", "y", "yaw"):
        assert np.allclose(recorded.columns[name], table.columns[name], atol=1e-5)
