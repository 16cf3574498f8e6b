"""Mission files as people save them."""

import pytest

from stl_mppi_ros.errors import InputError
from stl_mppi_ros.files.schema import validate
from stl_mppi_ros.files.yaml_file import read_yaml
from stl_mppi_ros.geometry.regions import Circle, Polygon
from stl_mppi_ros.stl.mission import Mission, MissionFile, Objective

CLEAN = """# Café
spec: always clear(no)
regions:
  no:
    circle: {center: [-2, 10], radius: 0.001}
  ridge: {polygon: [[0, 2], [3, 2], [1, 4], [0, 2]]}
objective: {goal: [1, 2]}
"""
MISSION = Mission(
    "always clear(no)",
    {"no": Circle((-2, 10), 0.001), "ridge": Polygon(((0, 2), (3, 2), (1, 4)))},
    objective=Objective((1, 2)),
)


@pytest.fixture
def load(tmp_path):
    def load(content):
        path = tmp_path / "mission.yaml"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return validate(MissionFile, read_yaml(path), path.name).mission()

    return load


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings(load, encoding):
    assert load(CLEAN.encode(encoding)) == MISSION


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("\n", "\r\n"),
        ("\n", "\r"),
        ("  ", "\t"),
        (": ", ":\u00a0"),
        ("0.001", "1e-3"),
        ("-2, 10", "−2, 010"),
        ("# Café", "---"),
        ("{center: [-2, 10],", "{<<: {center: [-2, 10], radius: 5},"),
        ("[[0, 2], [3, 2], [1, 4], [0, 2]]", "[&corner [0, 2], [3, 2], [1, 4], *corner]"),
    ],
)
def test_spellings(load, old, new):
    assert load(CLEAN.replace(old, new)) == MISSION


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("regions", "Regions", "unknown key 'Regions'; did you mean 'regions'?"),
        ("center", "centre", "regions.no.circle: unknown key 'centre'; did you mean 'center'?"),
        ("ridge", "no", "line 6: duplicate key 'no'"),
        ("0.001", "0,001", "not a comma"),
        ("0.001", ".nan", "regions.no.circle.radius: should be a finite number"),
        ("0.001", "true", "radius must be a number"),
        ("-2, 10", "-2", "center: too few values"),
        ("[1, 4], [0, 2]", "[0, 4], [3, 4]", "edges 2 and 4 cross"),
        ("[1, 4]", "[5, 2]", "no area"),
        ("{polygon", "{box: {min: [0, 0], max: [1, 1]}, polygon", "exactly one"),
        ("always", "!", "line 2: YAML reads '!' as a tag; put quotes"),
        ("always", "!!python/name:os.system", "as a tag"),
        ("spec: always clear(no)", "", "the key 'spec' is missing"),
        ("    circle", "\tcircle", "line 5: indented with a tab"),
        ("[1, 2]}", "[1, 2", "not valid YAML"),
        ("objective", "---\nobjective", "second document"),
        ("[1, 2]", "&loop [*loop]", "names no earlier value"),
        ("[1, 2]", "[" * 500, "limit of 32 levels"),
        (CLEAN, "", "holds nothing"),
    ],
    ids=lambda value: value[:12],
)
def test_faults_are_named(load, old, new, message):
    with pytest.raises(InputError) as error:
        load(CLEAN.replace(old, new))
    assert message in str(error.value)


def test_a_legacy_code_page_is_not_guessed_where_it_matters(load):
    with pytest.raises(InputError, match=r"line 6: .* save the file with the UTF-8 encoding"):
        load(CLEAN.replace("ridge", "crête").encode("cp1252"))


def test_aliases_count_at_their_full_size(load):
    levels = [f"a{n}: &a{n} [{', '.join([f'*a{n - 1}'] * 9)}]" for n in range(1, 12)]
    with pytest.raises(InputError, match="aliases expanded"):
        load("\n".join(["a0: &a0 lol", *levels]))


def test_sizes_are_limited(load):
    with pytest.raises(InputError, match="limit of 4 MiB"):
        load("#" * 5 * 2**20)
    with pytest.raises(InputError, match="10001 regions are over the limit"):
        load("spec: true\nregions:\n" + "".join(f"  r{n}: 0\n" for n in range(10_001)))


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(InputError, match=r"absent\.yaml: cannot read the file: No such file"):
        read_yaml(tmp_path / "absent.yaml")
