"""The manual's links lead somewhere, and the README leads to every page."""

import re
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
MANUAL = sorted((ROOT / "docs").rglob("*.md"))
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *MANUAL]
WORKSPACE = "src/"  # The reader's own.


def prose(page):
    return re.sub(r"^```.*?^```", "", page.read_text(), flags=re.DOTALL | re.MULTILINE)


def anchors(page):
    """As GitHub makes them from the headings."""
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def links(page):
    """The file and the anchor of each link within the repository."""
    for target in re.findall(r"\]\(([^)]+)\)", re.sub(r"`[^`]*`", "", prose(page))):
        if "://" not in target:
            path, _, anchor = target.partition("#")
            yield (page.parent / path).resolve() if path else page, anchor


def test_every_link_has_its_file_and_heading():
    broken = [
        f"{page.name} -> {file}#{anchor}"
        for page in PAGES
        for file, anchor in links(page)
        if not file.exists() or (anchor and anchor not in anchors(file))
    ]
    assert broken == []


def test_every_source_path_that_is_named_exists():
    trees = (ROOT / name for name in ("stl_mppi_ros", "test", "tools", "examples", "launch"))
    paths = [path for tree in trees for path in (tree, *tree.rglob("*"))]
    known = "\n".join(f"{path}{'/' * path.is_dir()}" for path in paths) + "\n"
    missing = [
        f"{page.name}: {name}"
        for page in PAGES
        for name in re.findall(r"`(\w[\w/]*(?:\.py|/))`", prose(page))
        if f"/{name}\n" not in known and not (ROOT / name).exists() and name != WORKSPACE
    ]
    assert missing == []


def test_every_code_fence_has_a_line_to_itself():
    crowded = [
        f"{page.name}: {line}"
        for page in PAGES
        for line in page.read_text().splitlines()
        if "```" in line and not re.fullmatch(r" *```\w*", line)
    ]
    assert crowded == []


def test_the_readme_lists_every_page():
    assert set(MANUAL) - {file for file, _ in links(ROOT / "README.md")} == set()
