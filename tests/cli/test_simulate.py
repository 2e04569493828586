"""pilotage simulate writes seeded EuRoC recordings with their truth."""

import json

import pytest

SMALL = ("--loop", 15, "--duration", 1, "--size", "160x100")


def contents(folder):
    return {path.relative_to(folder): path.read_bytes()
            for path in folder.rglob("*") if path.is_file()}


def test_a_seed_repeats_and_another_differs_in_path_and_pictures(pilotage, tmp_path):
    for name, seed in (("a", 1), ("b", 1), ("c", 2)):
        pilotage("simulate", "--out", tmp_path / name, "--seed", seed, *SMALL)
    first, same, other = (contents(tmp_path / name) for name in "abc")
    assert first == same
    assert len([path for path in first if path.suffix == ".jpg"]) == 20
    for path in first:
        if path.suffix in (".jpg", ".tum"):
            assert first[path] != other[path]


def test_the_survey_has_the_stated_noise(pilotage, tmp_path):
    pilotage("simulate", "--out", tmp_path, *SMALL, "--rate", 200, "--rest", 0,
             "--pose-sigma", "0.05,1")
    result = json.loads(
        pilotage("eval", tmp_path / "poses.tum", tmp_path / "truth.tum", "--json").stdout)
    assert result["compared"] == 200 and result["path_m"] > 0.8
    assert result["position_rmse_m"] == pytest.approx(0.05 * 3**0.5, 0.1)
    assert result["rotation_rmse_deg"] == pytest.approx(3**0.5, 0.1)


def test_it_renders_through_a_given_calibration(pilotage, tmp_path):
    pilotage("simulate", "--out", tmp_path / "a", *SMALL, "--stereo")
    pilotage("simulate", "--out", tmp_path / "b", *SMALL[:4], "--calib", tmp_path / "a",
             "--stereo", "--png")
    images = sorted((tmp_path / "b" / "mav0" / "cam1").rglob("*.png"))
    assert len(images) == 20
    assert images[0].read_bytes()[16:24] == (160).to_bytes(4, "big") + (100).to_bytes(4, "big")


@pytest.mark.parametrize("option, value, message", [
    ("--size", "100", "WIDTHxHEIGHT"), ("--loop", "3", "15 to 2000"), ("--rate", "0", "rate"),
    ("--duration", "nan", "duration"), ("--pose-sigma", "1", "METRES,DEGREES")])
def test_bad_options_are_refused(pilotage, tmp_path, option, value, message):
    assert message in pilotage("simulate", "--out", tmp_path, option, value, expect=2).stderr
    assert not list(tmp_path.iterdir())
