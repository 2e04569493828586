"""`map import` and `map export`."""

import shutil
import subprocess

import numpy as np
import pytest

import map_study as study
import trajectories


@pytest.fixture(scope="module")
def drive(pilotage, tmp_path_factory):
    return study.simulate(pilotage, tmp_path_factory.mktemp("site") / "drive", "--duration", 4,
                          "--rest", 0)


@pytest.fixture(scope="module")
def built(pilotage, drive):
    """A store with the map `site`, and that map's summary."""
    store = drive.with_name("store")
    return store, study.publish(pilotage, "build", "site", store, drive,
                                "--poses", drive / "truth.tum", "--pose-sigma", "0.01,0.2")


def test_a_pack_imports_to_an_identical_map(pilotage, built, tmp_path):
    store, summary = built
    pilotage("map", "export", "site", "--store", store, "--pack", tmp_path / "site.pack")
    copy = study.publish(pilotage, "import", "copy", tmp_path / "store",
                         "--pack", tmp_path / "site.pack")
    assert copy["checksum"] == summary["checksum"]


def test_the_same_input_builds_the_same_map(pilotage, drive, built, tmp_path):
    again = study.publish(pilotage, "build", "site", tmp_path / "store", drive,
                          "--poses", drive / "truth.tum", "--pose-sigma", "0.01,0.2")
    assert again["checksum"] == built[1]["checksum"]


def test_a_point_cloud_holds_landmarks_and_keyframes(pilotage, drive, built, tmp_path):
    store, summary = built
    pilotage("map", "export", "site", "--store", store, "--ply", tmp_path / "site.ply")
    header, body = (tmp_path / "site.ply").read_bytes().split(b"end_header\n", 1)
    vertices = np.frombuffer(body, [("position", "<f8", 3), ("colour", "u1", 3)])
    assert len(vertices) == summary["landmarks"] + summary["keyframes"]
    assert f"element vertex {len(vertices)}\n".encode() in header
    start = next(iter(trajectories.read_tum(drive / "truth.tum").values()))[:3, 3]
    assert np.linalg.norm(vertices["position"][summary["landmarks"]] - start) < 0.2


@pytest.mark.skipif(not shutil.which("colmap"), reason="Debian's colmap is not installed")
@pytest.mark.parametrize("form", [[], ["--binary"]])
def test_colmap_opens_an_exported_model(pilotage, built, tmp_path, form):
    store, summary = built
    pilotage("map", "export", "site", "--store", store, "--colmap", tmp_path, *form)
    done = subprocess.run(["colmap", "model_analyzer", "--path", tmp_path], check=True,
                          capture_output=True, text=True)
    assert f"Registered images: {summary['keyframes']}\n" in done.stdout + done.stderr
    assert f"Points: {summary['landmarks']}\n" in done.stdout + done.stderr


def test_a_model_takes_its_frame_and_scale_from_reference_poses(pilotage, drive, built, tmp_path):
    pilotage("map", "export", "site", "--store", built[0], "--colmap", tmp_path / "model",
             "--binary")
    truth = trajectories.moved(trajectories.transform([1, 2, 0], [500000, 4000000, 10]),
                               trajectories.read_tum(drive / "truth.tum"))
    for pose in truth.values():
        pose[:3, 3] *= 2
    store = tmp_path / "store"
    study.publish(pilotage, "import", "model", store, "--colmap", tmp_path / "model",
                  "--images", drive / "mav0" / "cam0" / "data", "--calib", drive,
                  "--poses", trajectories.write_tum(tmp_path / "reference.tum", truth))
    keyframes = study.keyframe_poses(pilotage, "model", store)
    assert len(keyframes) == built[1]["keyframes"]
    assert trajectories.position_errors(keyframes, truth).max() < 0.05


def test_photographs_import_with_a_scale(pilotage, data, tmp_path):
    door = data / "formats" / "colmap" / "door"
    model = ["--colmap", door / "sparse", "--images", door / "images"]
    summary = study.publish(pilotage, "import", "door", tmp_path / "store", *model,
                            "--scale", 0.2, "--pose-sigma", "0.01,0.2")
    assert summary["keyframes"] == 12 and summary["landmarks"] > 300
    assert summary["quality"]["reprojection_rms_px"] < 1

    def refusal(*flags):
        return pilotage("map", "import", "door", "--store", tmp_path / "store", *flags,
                        expect=2).stderr
    assert "no scale and no uncertainty" in refusal(*model)
    assert "has no uncertainty" in refusal(*model, "--scale", 1)
    assert "check --images" in refusal("--colmap", door, "--images", tmp_path, "--scale", 1,
                                       "--pose-sigma", "0.01,0.2")


def test_match_files_give_keyframes_with_their_sigma(pilotage, data, tmp_path):
    def flags(flight):
        return ["--matches", data / "matches" / "V1_02" / "matches.txt",
                "--keyframes", data / "matches" / flight / "keyframes.tum",
                "--pose-sigma", "0.01,1", "--calib", data / "recordings" / "hall-stereo"]
    summary = study.publish(pilotage, "import", "room", tmp_path / "store", *flags("V1_02"),
                            "--pose-correlation", 0)
    assert summary["keyframes"] == len(trajectories.read_tum(flags("V1_02")[3]))
    assert summary["quality"]["max_position_sigma_m"] == pytest.approx(0.01)
    assert summary["quality"]["warnings"] == []
    refused = pilotage("map", "import", "room", "--store", tmp_path / "store", *flags("MH_04"),
                       expect=2)
    assert "name a keyframe that" in refused.stderr


@pytest.mark.parametrize("words, message", [
    (["import", "a"], "exactly one of"),
    (["import", "a", "--pack", "p", "--colmap", "c"], "exactly one of"),
    (["import", "a", "--matches", "m"], "--matches needs --keyframes"),
    (["import", "a", "--pack", "p", "--scale", "2"], "--pack does not take --scale"),
    (["export", "a"], "at least one of"),
])
def test_flags_that_do_not_go_together_are_refused(pilotage, tmp_path, words, message):
    assert message in pilotage("map", *words, "--store", tmp_path, expect=2).stderr
