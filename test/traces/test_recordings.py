"""Each kind of recording, from the file to the verdict."""

import numpy as np
import pytest
from recordings import SPEED, TEXTS, TIMES, Bag, table

from stl_mppi_ros.errors import InputError
from stl_mppi_ros.monitor.verdict import Verdict
from stl_mppi_ros.sim.trace_review import review
from stl_mppi_ros.traces.recording import ReadOptions
from stl_mppi_ros.traces.twist import DENIED, poses_deny_twist

REACH = "eventually[0,5] x >= 3"
SLOW = "always[0,4] speed <= 0.5"


@pytest.fixture
def check(tmp_path):
    def check(spec, recording, complete=False, start=None, **options):
        (tmp_path / "mission.yaml").write_text(f"spec: {spec}")
        if isinstance(recording, str):
            (tmp_path / "run.csv").write_text(recording)
            recording = tmp_path / "run.csv"
        mission, options = tmp_path / "mission.yaml", ReadOptions(**options)
        return review(mission, recording, options=options, complete=complete, start=start)

    return check


@pytest.mark.parametrize("kind", TEXTS)
def test_the_exports_of_other_tools(check, kind):
    result = check(
        f"{REACH} and G[0,3] abs(yaw - 1.5708) + abs(vx - 0.8) + abs(vy) < 0.01", TEXTS[kind]
    )
    assert result.reason.startswith("satisfied at 3.8 s")
    assert DENIED not in result.warnings


def test_rows_that_each_hold_one_topic(check):
    signals = {"battery": "/battery/percentage"}
    kept = check("G[0,4] (x <= 10 and battery >= 0.2)", TEXTS["plotjuggler"], signals=signals)
    assert kept.judgement.verdict is Verdict.SATISFIED
    assert "time 0 is 0.03 s into" in kept.warnings[-1]
    broken = check("G[0,4] battery >= 0.705", TEXTS["plotjuggler"], signals=signals)
    assert broken.reason.startswith("violated at 2.03 s")
    # The first pose comes before time 0 would, and still counts against the mission.
    early = check("G[0,4] (x > 0 and battery > 0)", TEXTS["plotjuggler"], signals=signals)
    assert early.judgement.verdict is Verdict.VIOLATED


def test_a_topic_that_falls_silent_is_unknown(check):
    silent = "__time,x,battery\n0,,1\n" + "".join(f"{t / 10},0,\n" for t in range(90))
    assert check("G[0,8] battery > 0", silent).judgement.verdict is Verdict.UNDECIDED
    blind = "__time,x,battery\n" + "".join(
        f"{t / 10},{'' if 20 < t < 40 else 0},1\n" for t in range(90)
    )
    assert check("G[0,8] x + battery > 0", blind).judgement.verdict is Verdict.UNDECIDED


def test_ambiguous_columns_are_named_by_an_option(check):
    two = table("__time,/odom/pose/position/x,/goal/pose/position/x", lambda t, x: (t, x, 9))
    bare = table("", lambda t, x: (t, x, 0))
    foreign = table("elapsed [ms],east (cm)", lambda t, x: (1000 * t, 100 * x))
    for text, message, options in (
        (two, "--topic: goal, odom", {"topic": "/odom"}),
        (bare, "--columns", {"columns": ("t", "x", "y")}),
        (foreign, "--signal t=COLUMN", {"signals": {"t": "elapsed", "x": "east"}}),
    ):
        with pytest.raises(InputError, match=message):
            check(REACH, text)
        assert check(REACH, text, **options).reason.startswith("satisfied at 3.8 s")


@pytest.mark.parametrize("boot", [0, 12e6, 2e9, 2e12])
@pytest.mark.parametrize("spec", ["always[0,5] x <= 3", "always speed <= 0.5"])
def test_microseconds_are_not_taken_for_seconds(check, spec, boot):
    text = table("timestamp,x,y", lambda t, x: (round(boot + t * 1e6), x, 0))
    with pytest.raises(InputError, match="--time-unit"):
        check(spec, text, complete=True)
    assert check(spec, text, time_unit="us").judgement.verdict is Verdict.VIOLATED


@pytest.mark.parametrize("columns", ["vx,vy", "speed,other", "v,yaw"])
@pytest.mark.parametrize("twist", [0, 0.3])
def test_a_twist_that_the_poses_deny(check, columns, twist):
    result = check(SLOW, table(f"t,x,y,{columns}", lambda t, x: (t, x, 0, twist, 0)))
    assert result.judgement.robustness == pytest.approx(0.5 - SPEED)
    assert result.warnings == (DENIED,)


def test_noise_lag_and_a_jump_do_not_deny_a_twist_but_a_dropout_does():
    times = np.arange(3000) / 50
    speeds = np.clip(2 * np.sin(times / 2), 0, 1)
    positions = np.outer(np.cumsum(speeds) / 50 + 3 * (times > 20), (1, 0))
    positions += np.random.default_rng(0).normal(0, 0.005, positions.shape)
    assert not poses_deny_twist(times, positions, np.roll(speeds, 5))
    assert poses_deny_twist(times, positions, np.where(abs(times - 28) < 0.5, 0, speeds))


@pytest.mark.parametrize("step", [0.01, 0.3])
@pytest.mark.parametrize("spec", ["always clearance > 0", "always clearance >= 0"])
def test_a_wall_one_cell_thick(check, tmp_path, spec, step):
    cells = np.full((40, 80), 254, np.uint8)
    cells[:, 40] = 0
    (tmp_path / "wall.pgm").write_bytes(b"P5\n80 40\n255\n" + cells.tobytes())
    (tmp_path / "wall.yaml").write_text(
        "image: wall.pgm\nresolution: 0.05\norigin: [0, 0, 0]\nnegate: 0\n"
        "occupied_thresh: 0.65\nfree_thresh: 0.196"
    )

    def drive(end):
        text = "t,x,y\n" + "".join(f"{x},{x},1\n" for x in np.arange(1, end, step))
        return check(f"{spec}\nmap: wall.yaml", text, complete=True).judgement

    assert drive(1.95).verdict is Verdict.SATISFIED
    assert drive(3).verdict is Verdict.VIOLATED
    assert 1 <= round(drive(3).deciding_clause.time, 6) <= 1 + step


def test_time_counts_from_the_start_and_a_bare_past_operator_gets_a_warning(check):
    text = table("t,x", lambda t, x: (100 + t, x))
    assert check("G[0,2] x - 0.8*t >= 0", text, start=101).judgement.lower == pytest.approx(0.8)
    assert "has no past" in check("historically x <= 1", text).warnings[0]


def test_a_zero_twist_in_a_bag(check, tmp_path):
    result = check(SLOW, Bag().drive(twist=0).write(tmp_path / "run"))
    assert (result.judgement.verdict, result.warnings) == (Verdict.VIOLATED, (DENIED,))


def test_a_ros_1_bag(check, tmp_path):
    bag = Bag(ros1=True).drive().transform(0, "/map", "odom", 1, topic="/tf_static")
    path = bag.write(tmp_path / "run.bag")
    assert check(REACH, path).reason.startswith("satisfied at 3.8 s")
    assert check(f"{REACH}\nframe: map", path).reason.startswith("satisfied at 2.5 s")


@pytest.mark.parametrize("compression", [None, "BZ2", "LZ4"])
def test_a_ros_1_bag_that_was_cut_short(check, tmp_path, compression):
    bag = Bag(ros1=True).drive(times=np.arange(200) / 10)
    data = bag.write(tmp_path / "run.bag", compression=compression).read_bytes()
    (path := tmp_path / "run.bag.active").write_bytes(data[: len(data) * 2 // 3])
    result = check(REACH, path)
    assert result.reason.startswith("satisfied at 3.8 s")
    assert "run.bag.active is cut short" in result.warnings[0]
    assert check("always x <= 15", path, complete=True).judgement.verdict is Verdict.UNDECIDED


@pytest.mark.parametrize(
    ("storage", "mode"), [("SQLITE3", "FILE"), ("SQLITE3", "MESSAGE"), ("MCAP", "STORAGE")]
)
def test_a_compressed_bag_with_and_without_its_metadata(check, tmp_path, storage, mode):
    path = Bag().drive().write(tmp_path / "run", storage, mode)
    assert check(REACH, path).reason.startswith("satisfied at 3.8 s")
    (path / "metadata.yaml").unlink()
    assert check(REACH, path).reason.startswith("satisfied at 3.8 s")


@pytest.mark.parametrize(("storage", "suffix"), [("MCAP", "mcap"), ("SQLITE3", "db3")])
def test_a_bag_that_was_cut_short(check, tmp_path, storage, suffix):
    (folder := tmp_path / "run").mkdir()
    for number, times in ((9, TIMES[:10]), (10, np.arange(10, 200) / 10)):
        written = Bag().drive(times=times).write(tmp_path / str(number), storage)
        (written / f"{number}.{suffix}").rename(part := folder / f"run_{number}.{suffix}")
    part.write_bytes(part.read_bytes()[: part.stat().st_size // 2])
    result = check(REACH, folder)
    assert result.reason.startswith("satisfied at 3.8 s")
    assert f"run_10.{suffix} is cut short" in result.warnings[0]
    # The robot passes 15 m in what was lost.
    assert check("always x <= 15", folder, complete=True).judgement.verdict is Verdict.UNDECIDED
    (folder / f"run_9.{suffix}").write_bytes(b"")
    with pytest.raises(InputError, match=r"run_9.*--start"):
        check(REACH, folder)


def test_poses_and_frames_from_tf(check, tmp_path):
    bag = Bag().transform(0, "base_footprint", "base_link", 0.0, topic="/tf_static")
    for t in TIMES:
        bag.transform(t, "odom", "base_footprint", SPEED * t)
    for t in TIMES[1::5]:
        bag.transform(t, "map", "odom", 1, yaw=np.pi / 2)
    path = bag.write(tmp_path / "run")
    assert check(REACH, path).reason.startswith("satisfied at 3.8 s")
    turned = check("G[0,4] (abs(x - 1) < 0.01 and vy > 0.79)\nframe: map", path)
    assert turned.judgement.verdict is Verdict.SATISFIED
    with pytest.raises(InputError, match=r"'site'.*no transforms"):
        check(f"{REACH}\nframe: site", path)
    with pytest.raises(InputError, match="--base-frame: base_footprint, base_link, odom"):
        check(REACH, path, base_frame="chassis")


def test_a_transform_that_stops_leaves_the_pose_unknown(check, tmp_path):
    bag = Bag().drive()
    for t in TIMES[:10]:
        bag.transform(t, "map", "odom", 1)
    result = check("G[0,4] x <= 9\nframe: map", bag.write(tmp_path / "run"))
    assert result.judgement.verdict is Verdict.UNDECIDED


def test_other_topics_of_a_bag_are_signals(check, tmp_path):
    bag = Bag().drive().drive("/rover_2/odom", y=2.0)
    for t, is_on in ((0, False), (2.02, True), (2.04, False)):  # Between two poses.
        bag.add("/alarm", t, bag.make("std_msgs/Bool", is_on))
    path = bag.write(tmp_path / "run")
    signals = {"alarm": "alarm.data", "leader": "/rover_2/odom"}
    result = check("G[0,4] leader.y - y >= 1.5 and G[0,4] alarm <= 0", path, signals=signals)
    assert result.judgement.clauses[0].lower == pytest.approx(0.5)
    assert result.reason.startswith("violated at 2.02 s")
    with pytest.raises(InputError, match="no field 'date'; did you mean 'data'"):
        check(REACH, path, topic="odom", signals={"alarm": "alarm.date"})


def test_a_signal_whose_topic_has_no_message_is_named(check, tmp_path):
    bag = Bag().drive()
    bag.add("/alarm", 0, bag.make("std_msgs/Bool", False))
    path = bag.write(tmp_path / "run", "MCAP")
    (file,) = path.glob("*.mcap")
    # The index still counts its one message, whose record is now of a kind that readers skip.
    length = (27).to_bytes(8, "little")
    file.write_bytes(file.read_bytes().replace(b"\x05" + length, b"\x80" + length))
    with pytest.raises(InputError, match="no message on '/alarm'"):
        check("G[0,4] alarm <= 0", path, signals={"alarm": "alarm.data"})


@pytest.mark.parametrize("kind", ["rostopic in simulated time", "ros2 topic echo of odometry"])
def test_an_export_in_another_frame_or_in_several_is_refused(check, kind):
    assert check(f"{REACH}\nframe: odom", TEXTS[kind]).judgement.verdict is Verdict.SATISFIED
    with pytest.raises(InputError, match="frame 'map', but the recording is in 'odom'"):
        check(f"{REACH}\nframe: map", TEXTS[kind])
    with pytest.raises(InputError, match=r"mixes the frames.*map.*odom"):
        check(REACH, TEXTS[kind].replace(",odom,", ",map,", 3))


def test_exports_that_were_edited(check):
    echoed = TEXTS["ros2 topic echo of a pose"]
    assert check(REACH, echoed.replace("\n", ",\n")).reason.startswith("satisfied at 3.8 s")
    damaged = check(REACH, echoed.replace("map,", "", 1))
    assert damaged.warnings == ("the table begins at line 2; what is above it was left out",)
    rows = "".join(f"0,,{t / 10}\n,1,{t / 10 + 0.03}\n" for t in range(30))
    reordered = check("G[0,2] x < battery", f"x,battery,__TIME\n{rows}")
    assert reordered.judgement.verdict is Verdict.SATISFIED


def test_a_damaged_message_definition(check, tmp_path):
    path = Bag().drive().write(tmp_path / "run", "MCAP") / "run.mcap"
    path.write_bytes(path.read_bytes().replace(b"string frame_id", b"string frame_it"))
    with pytest.raises(InputError, match="'/odom' is not the usual one"):
        check(REACH, path)


@pytest.mark.parametrize(
    ("spec", "verdict"),
    [
        ("eventually docked > 0", Verdict.VIOLATED),
        ("always x < 99 and (x < 99 until docked > 0 or eventually x > 99)", Verdict.VIOLATED),
        ("eventually[0,99] docked > 0", Verdict.UNDECIDED),
        ("not eventually[0,99] docked > 0", Verdict.UNDECIDED),
        ("eventually always[0,3] x > 3.5", Verdict.UNDECIDED),
    ],
)
def test_what_never_came_in_a_complete_recording(check, spec, verdict):
    text = table("t,x,docked", lambda t, x: (t, x, "false"))
    assert check(spec, text).judgement.verdict is Verdict.UNDECIDED
    assert check(spec, text, complete=True).judgement.verdict is verdict


def test_one_axis_of_a_twist_that_is_left_at_zero(check):
    climb = table("t,x,y,z,vx,vy,vz", lambda t, x: (t, x, 0, x / 2, SPEED, 0, 0))
    result = check("always[0,4] abs(vz) <= 0.1", climb)
    assert (result.judgement.verdict, result.warnings) == (Verdict.VIOLATED, (DENIED,))
    assert check("always[0,4] vx <= 1", climb).warnings == ()
