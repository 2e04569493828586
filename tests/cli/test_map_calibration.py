"""`map build` refines a rig that is off, and gives the result back."""

import shutil

import numpy as np
import pytest
import yaml

import map_study as study
import trajectories


@pytest.fixture(scope="module")
def drive(pilotage, tmp_path_factory):
    return study.simulate(pilotage, tmp_path_factory.mktemp("site") / "drive", "--duration", 14,
                          "--stereo")


def lens_of(recording, camera="cam0"):
    return yaml.safe_load((recording / "mav0" / camera / "sensor.yaml").read_text())


def with_focal_length(drive, folder, share):
    shutil.copytree(drive, folder)
    for camera in "cam0", "cam1":
        sensor = lens_of(folder, camera)
        sensor["intrinsics"][:2] = [share * focal for focal in sensor["intrinsics"][:2]]
        (folder / "mav0" / camera / "sensor.yaml").write_text(yaml.safe_dump(sensor))
    return folder


def build(pilotage, folder, recording, *flags):
    """The summary's warnings, and calibration.yaml."""
    summary = study.publish(pilotage, "build", "site", folder / "store", recording,
                            "--out", folder, *flags)
    return summary["quality"]["warnings"], yaml.safe_load((folder / "calibration.yaml").read_text())


def given_poses(drive):
    return "--poses", drive / "truth.tum", "--pose-sigma", "0.01,0.2"


def test_lens_gyroscope_and_mounting_are_refined_together(pilotage, drive, tmp_path):
    rough = with_focal_length(drive, tmp_path / "rough", 1.015)
    table = rough / "mav0/imu0/data.csv"
    header, *rows = (row.split(",") for row in table.read_text().splitlines())
    rows = [[row[0], *(str(1.015 * float(rate)) for rate in row[1:4]), *row[4:]] for row in rows]
    table.write_text("".join(",".join(row) + "\n" for row in [header, *rows]))
    turn = trajectories.transform([0, 0.005, 0])
    for camera in "cam0", "cam1":
        sensor = lens_of(rough, camera)
        turned = turn @ np.reshape(sensor["T_BS"]["data"], (4, 4))
        sensor["T_BS"]["data"] = turned.ravel().tolist()
        (rough / "mav0" / camera / "sensor.yaml").write_text(yaml.safe_dump(sensor))

    _, refined = build(pilotage, tmp_path, rough)
    for camera in "cam0", "cam1":
        error = np.subtract(refined[camera]["intrinsics"], lens_of(drive, camera)["intrinsics"])
        assert np.abs(error).max() < 0.6
        assert np.all(np.abs(error) < 4 * np.array(refined[camera]["lens_sigma"][:4]))
    assert refined["imu0"]["gyroscopes"]["M"][2][2] == pytest.approx(1.015, abs=0.003)
    left = refined["cam0"]["T_cam_imu"] @ np.reshape(lens_of(drive)["T_BS"]["data"], (4, 4))
    assert abs(left[0, 2]) + abs(left[1, 2]) < 0.0025
    assert study.errors_of_drives(pilotage, "site", tmp_path / "store", drive).max() < 0.05

    warnings, again = build(pilotage, tmp_path, rough, "--calib", tmp_path / "calibration.yaml")
    assert not warnings
    assert again["cam0"]["intrinsics"] == pytest.approx(refined["cam0"]["intrinsics"], abs=0.3)


def test_the_map_keeps_the_refined_lens_and_names_one_that_is_far_off(pilotage, drive, tmp_path):
    warnings, refined = build(pilotage, tmp_path, with_focal_length(drive, tmp_path / "far", 1.08),
                              *given_poses(drive))
    assert any("the lens of cam" in warning for warning in warnings)
    pilotage("map", "export", "site", "--store", tmp_path / "store", "--colmap", tmp_path / "model")
    stored = (tmp_path / "model/cameras.txt").read_text().splitlines()[-1].split()
    assert float(stored[4]) == pytest.approx(refined["cam0"]["intrinsics"][0])
    assert float(stored[4]) == pytest.approx(lens_of(drive)["intrinsics"][0], rel=0.005)
    # Only the whole rig has the IMU's noise.
    pilotage("map", "export", "site", "--store", tmp_path / "store", "--pack", tmp_path / "pack")
    density = refined["imu0"]["gyroscope_noise_density"]
    assert np.float64(density).tobytes() in (tmp_path / "pack").read_bytes()


def test_a_real_lens_comes_out_alike_with_and_without_poses(pilotage, data, tmp_path):
    """Its calibration lacks k3. Unless that is refined, the gyroscope comes out 1.5% off."""
    flight = data / "recordings/hall-flight"
    warnings, free = build(pilotage, tmp_path, flight)
    _, posed = build(pilotage, tmp_path, flight, "--poses", flight / "truth.tum",
                     "--pose-sigma", "0.01,1")
    assert not warnings
    assert free["cam0"]["intrinsics"] == pytest.approx(posed["cam0"]["intrinsics"], abs=2.5)
    assert np.diag(free["imu0"]["gyroscopes"]["M"]) == pytest.approx(1, abs=0.005)
