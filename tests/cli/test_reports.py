"""The demo and the three kinds of report, in a real browser."""

import json
import pathlib
import re

import pytest

from browser import MARKUP, Browser
from servers import Process, fleet, wait_for


@pytest.fixture(scope="module")
def browser():
    with Browser() as opened:
        yield opened


@pytest.fixture(scope="module")
def demo(pilotage, tmp_path_factory):
    """Runs the demo live, away from the checkout. Gives its folder, results and last words."""
    folder = tmp_path_factory.mktemp("demo")
    with Process(pilotage.path, "demo", "--duration", 5, "--live", "--json", cwd=folder) as live:
        wait_for(lambda: "Ctrl-C" in live.stderr or live.process.poll() is not None,
                 "the robots to go live", timeout=600)
        address = re.search(r"server at (\S+)", live.stderr).group(1)
        assert re.search(r"drive on at http://127.0.0.1:\d+", live.stderr), live.stderr
        wait_for(lambda: len(fleet(pilotage, address)) == 3, "three live robots", interval=0.3)
        live.stop()
        return folder / "pilotage-demo", json.loads(live.stdout)["robots"], live.stderr


def read_report(browser, path):
    """Checks what holds for every report, and returns its text."""
    browser.resize(1200, 800)
    browser.open(path)
    assert browser.errors == []
    assert browser.requests == [path.resolve().as_uri()]
    assert browser.evaluate("document.querySelectorAll('script, img').length") == 0
    # Every figure draws something, and no label is cut off.
    assert browser.evaluate("""[...document.querySelectorAll('figure')].every(figure =>
        figure.querySelector('svg svg').getBBox().width > 0)""")
    assert browser.evaluate("""[...document.querySelectorAll('figure > svg > text')].filter(t => {
        const text = t.getBoundingClientRect(), all = t.parentNode.getBoundingClientRect();
        return text.left < all.left - 2 || text.right > all.right + 2;
    }).map(t => t.textContent)""") == []
    browser.resize(400, 800)
    assert browser.evaluate("document.documentElement.scrollWidth") <= 400
    return browser.evaluate("document.body.innerText")


def test_the_demo_localizes_three_robots_and_names_its_report(demo, browser):
    _, robots, last_words = demo
    assert len(robots) == 3
    for robot in robots:
        assert robot["frames"] == 100 and robot["localized_frames"] > 60
        assert robot["position_rmse_m"] < 0.05
        assert robot["nees"] < 3
    report = pathlib.Path(last_words.splitlines()[-1].removeprefix("Report: "))
    localized = robots[-1]["localized_frames"] / robots[-1]["frames"]
    assert f"LOCALIZED {localized:.1%}" in read_report(browser, report)


def test_names_stay_text_in_the_reports_of_a_map_and_a_run(pilotage, demo, browser, tmp_path):
    store = ("--store", tmp_path / "store")
    pilotage("map", "export", "warehouse", "--store", demo[0] / "store", "--pack", tmp_path / "p")
    pilotage("map", "import", MARKUP, "--pack", tmp_path / "p", *store)
    pilotage("map", "show", MARKUP, "--report", tmp_path / "map.html", *store)
    text = read_report(browser, tmp_path / "map.html")
    for part in (MARKUP, "keyframes", "landmarks", "Position σ", "Weak spots"):
        assert part in text

    drive = tmp_path / MARKUP
    pilotage("simulate", "--out", drive, "--duration", 3, "--rest", 1, "--seed", 5)
    pilotage("localize", drive, "--map", MARKUP, "--robot", MARKUP, "--out", tmp_path / "run",
             "--truth", drive / "truth.tum", *store)
    text = read_report(browser, tmp_path / "run" / "report.html")
    assert text.count(MARKUP) >= 2
    for part in ("LOCALIZED", "±3σ", "Position σ", "Landmarks that", "Timing", "Warnings"):
        assert part in text


def test_the_report_of_a_study_has_its_tables_and_plots(pilotage, browser, tmp_path):
    pilotage("study", "late", "--runs", 1, "--duration", 6, "--out", tmp_path)
    text = read_report(browser, tmp_path / "report.html")
    for row in json.loads((tmp_path / "study.json").read_text())["rows"]:
        assert "{rotation_deg:.3f}/{position_m:.3f}".format(**row["map"]["rmse"]) in text
    assert text.count("±3σ") == 12
