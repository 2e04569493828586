"""`pilotage settings`, and --settings."""

import pathlib
import re

import pytest
from servers import Server
from sites import evaluate, pose_rows, summary


def localize(pilotage, site, folder, text, *options, **run):
    folder.mkdir()
    (folder / "settings.yaml").write_text(text)
    return pilotage("localize", site.short, "--settings", folder / "settings.yaml",
                    "--out", folder, *options, **run)


def test_the_manual_has_the_programs_table(pilotage):
    page = pathlib.Path(__file__).parents[2] / "docs/settings.md"
    assert pilotage("settings", "--markdown").stdout in page.read_text(), \
        "replace the table with the output of `pilotage settings --markdown`"


def test_the_printed_defaults_change_nothing(pilotage, site, tmp_path):
    texts = ["# None.\n", pilotage("settings").stdout, pilotage("settings", "--json").stdout]
    poses = set()
    for index, text in enumerate(texts):
        localize(pilotage, site, tmp_path / str(index), text)
        poses.add((tmp_path / str(index) / "local.tum").read_text())
    assert len(poses) == 1


@pytest.mark.parametrize("end", [0, 1], ids=["least", "most"])
def test_both_ends_of_the_ranges_localize_through_a_server(end, pilotage, site, tmp_path):
    ranges = re.findall(r"^(\w+): .* From (\S+) to (\S+)\.$", pilotage("settings").stdout, re.M)
    text = "".join(f"{name}: {ends[end]}\n" for name, *ends in ranges)
    with Server(pilotage, "--store", site.copy_store(tmp_path)) as server:
        localize(pilotage, site, tmp_path / "out", text, "--map", "site",
                 "--server", server.address)
    most_tracks = max(int(row["tracks"]) for row in pose_rows(tmp_path / "out"))
    assert most_tracks > 150 if end else most_tracks <= 50
    assert summary(tmp_path / "out")["localized_frames"] > 10
    error = evaluate(pilotage, tmp_path / "out/map.tum", site.short / "truth.tum")
    assert error["position_rmse_m"] < 0.2


def test_a_robot_that_tracks_for_itself_keeps_to_them(pilotage, site, tmp_path):
    localize(pilotage, site, tmp_path / "out", "\ufeffMax_Tracks: 60\r\npixel_sigma: 1,5\r\n",
             "--uplink", "features")
    assert 40 < max(int(row["tracks"]) for row in pose_rows(tmp_path / "out")) <= 60


def test_a_map_build_takes_them(pilotage, site, tmp_path):
    poses = []
    for tracks in (80, 150):
        (tmp_path / "s.yaml").write_text(f"max_tracks: {tracks}")
        pilotage("map", "build", "a", site.short, "--store", tmp_path / "S",
                 "--settings", tmp_path / "s.yaml")
        pilotage("map", "export", "a", "--store", tmp_path / "S", "--poses", tmp_path / "p.csv")
        poses.append((tmp_path / "p.csv").read_text())
    assert poses[0] != poses[1]


@pytest.mark.parametrize("line, cure", [
    ("max_trakcs: 100", 'no setting "max_trakcs"; need one of pixel_sigma, max_tracks'),
    ("max_tracks: 100.5", "whole number from 50 to 400"),
    ("max_tracks: many", "whole number from 50 to 400"),
    ("pixel_sigma: 0", "number from 0.25 to 5"),
    ("filter: {pixel_sigma: 1}", "`name: value`")])
def test_a_bad_one_is_refused_with_its_line(line, cure, pilotage, site, tmp_path):
    error = localize(pilotage, site, tmp_path / "out", f"max_clones: 8\n{line}\n", expect=2).stderr
    assert "settings.yaml, line 2: " in error and cure in error
