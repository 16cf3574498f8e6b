"""The live view, in a real Chromium."""

import re
import shutil
import signal
import socket
import subprocess
import sys
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import pytest

from stl_mppi_ros.msg import PlannerStatus
from stl_mppi_ros.nodes.common.conversions import LATCHED

pytest.importorskip("viser", reason="needs the view extra")
playwright = pytest.importorskip("playwright.sync_api", reason="needs playwright")
CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
pytestmark = pytest.mark.skipif(CHROMIUM is None, reason="needs chromium on the PATH")

HOP = Path(__file__).parents[1] / "scenarios" / "hop.yaml"
PATIENCE = 180_000  # Milliseconds.


@pytest.fixture(scope="module")
def browser():
    flags = ["--use-angle=swiftshader", "--enable-unsafe-swiftshader"]
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=CHROMIUM, args=flags)


@contextmanager
def opened(browser, *arguments):
    """The page of a `stl-mppi` command, which must end well on Ctrl-C and ask for nothing else."""
    with socket.create_server(("127.0.0.1", 0)) as unused:
        port = unused.getsockname()[1]
    command = [sys.executable, "-m", "stl_mppi_ros", *map(str, arguments), f"--port={port}"]
    # The children of a shell's background job inherit an ignored SIGINT.
    heed = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, preexec_fn=heed) as process:
        page, asked = browser.new_page(viewport={"width": 800, "height": 600}), []
        try:
            url = re.search(r"http://\S+", process.stdout.readline())[0]
            assert url == f"http://127.0.0.1:{port}"
            page.set_default_timeout(PATIENCE)
            page.on("request", lambda request: asked.append(request.url))
            page.goto(url)
            yield page
        finally:
            page.close()
            process.send_signal(signal.SIGINT)
            try:
                status = process.wait(60)
            finally:
                process.terminate()  # Or a failure would wait for it for ever.
    assert status == 0
    assert [each for each in asked if each.startswith("http") and not each.startswith(url)] == []


def shows(page, kind, text):
    page.locator(f".{kind}", has_text=text).first.wait_for()


def send(page, formula):
    page.locator("textarea").first.fill(formula)
    page.get_by_role("button", name="Send").click()


def test_the_live_demo_takes_missions(browser, tmp_path):
    with opened(browser, "demo", HOP, "--live", "--plot", tmp_path / "demo.png") as page:
        shows(page, "verdict", "satisfied")
        send(page, "eventually[0,1] in(circle(50, 0, 0.3))")
        shows(page, "refusal", "impossible")
        send(page, "eventually[0,20] in(circle(0.2, 0, 0.3))")
        shows(page, "clause", re.compile(r"circle\(0.2, 0, 0.3\).*satisfied"))
        page.mouse.click(200, 300)
        shows(page, "clause", "eventually[0,60] in(circle(")
    assert (tmp_path / "demo.png").exists()


def test_the_view_only_watches_and_shows_text_as_text(browser, ros):
    hostile = "<img src=x onerror=alert(1)><b>bold</b>"
    status = ros.node.create_publisher(PlannerStatus, "rover/planner_status", LATCHED)
    status.publish(PlannerStatus(state=PlannerStatus.PAUSED, reason=hostile))
    with opened(browser, "view", "--namespace", "rover") as page:
        shows(page, "note", hostile)
        assert page.locator("textarea, .note img, .note b, [class*=icon-share]").count() == 0
        (name,) = (name for name in ros.node.get_node_names() if name.startswith("stl_mppi_"))
        published = dict(ros.node.get_publisher_names_and_types_by_node(name, "/"))
        assert published.keys() <= {"/rosout", "/parameter_events"}
