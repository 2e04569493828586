"""What is fixed in the image stays out of a map."""

import shutil

import numpy as np
import pytest
from PIL import Image

import map_study as study

BODY_TOP = 195


@pytest.fixture(scope="module")
def drive(pilotage, tmp_path_factory):
    return study.simulate(pilotage, tmp_path_factory.mktemp("site") / "drive", "--duration", 12,
                          "--rest", 0, "--stereo", "--png", rate=4)


def build(pilotage, recording, folder, *flags):
    """The summary's warnings, and the pixel of every feature of the map."""
    summary = study.publish(pilotage, "build", "site", folder / "store", recording, "--poses",
                            recording / "truth.tum", "--pose-sigma", "0.01,0.2", *flags)
    pilotage("map", "export", "site", "--store", folder / "store", "--colmap", folder / "model")
    rows = [row for row in (folder / "model/images.txt").read_text().splitlines() if row[:1] != "#"]
    pixels = np.array(" ".join(rows[1::2]).split(), float).reshape(-1, 3)[:, :2]
    return summary["quality"]["warnings"], pixels


def test_a_clean_drive_raises_no_warning(pilotage, drive, tmp_path):
    warnings, pixels = build(pilotage, drive, tmp_path)
    assert not warnings
    assert np.mean(pixels[:, 1] > BODY_TOP + 8) > 0.02


def test_the_robots_body_is_left_out_and_named(pilotage, drive, tmp_path):
    """Both cameras see it, so each of its corners would be a landmark half a metre away."""
    copy = shutil.copytree(drive, tmp_path / "drive")
    body = np.kron(np.random.default_rng(1).integers(20, 230, (5, 45)), np.ones((9, 9), int))
    for camera, shift in ("cam0", 0), ("cam1", 20):
        for path in (copy / "mav0" / camera / "data").iterdir():
            image = np.array(Image.open(path))
            image[BODY_TOP:] = body[:, shift:shift + image.shape[1]]
            Image.fromarray(image).save(path)
    warnings, pixels = build(pilotage, copy, tmp_path)
    assert any("fixed in the image" in warning for warning in warnings)
    assert len(pixels) > 2000
    assert np.mean(pixels[:, 1] > BODY_TOP + 8) < 0.002


def test_a_mask_is_honoured(pilotage, drive, tmp_path):
    mask = np.full((240, 376), 255, np.uint8)
    mask[:, :150] = 0
    Image.fromarray(mask).save(tmp_path / "mask.png")
    _, pixels = build(pilotage, drive, tmp_path, "--mask", tmp_path / "mask.png")
    assert len(pixels) > 2000 and pixels[:, 0].min() > 148
