"""`map build` on a rendered drive whose clock steps, or gives a stray stamp."""

import shutil

import numpy as np
import pytest

import map_study as study
import trajectories

SECOND = 10**9


@pytest.fixture(scope="module")
def drive(pilotage, tmp_path_factory):
    return study.simulate(pilotage, tmp_path_factory.mktemp("site") / "drive", "--duration", 10,
                          "--stereo")


@pytest.fixture(scope="module")
def truth(drive):
    return trajectories.read_tum(drive / "truth.tum")


def restamped(drive, folder, stamp_of, sensors=("cam0", "cam1", "imu0")):
    shutil.copytree(drive, folder)
    for sensor in sensors:
        table = folder / "mav0" / sensor / "data.csv"
        header, *rows = table.read_text().splitlines(keepends=True)
        cells = (row.split(",", 1) for row in rows)
        table.write_text(header + "".join(f"{stamp_of(int(time))},{rest}" for time, rest in cells))
    return folder


def warnings_of(summary):
    return " ".join(summary["quality"]["warnings"])


@pytest.mark.parametrize("at_s, step_s", [(6, -3600), (0.12, -3600), (6, 5), (6, 3600),
                                          (0.12, 10**8)])
def test_a_step_loses_no_part_of_the_map(pilotage, drive, truth, tmp_path, at_s, step_s):
    at, step = min(truth) + int(at_s * SECOND), step_s * SECOND
    copy = restamped(drive, tmp_path / "drive", lambda time: time + step * (time >= at))
    summary = study.publish(pilotage, "build", "site", tmp_path / "store", copy)
    assert ("set back" if step < 0 else "set forward") in warnings_of(summary)
    stamped = study.keyframe_poses(pilotage, "site", tmp_path / "store")
    keyframes = {time - step * (not min(truth) <= time < at): pose
                 for time, pose in stamped.items()}
    assert min(keyframes) < min(truth) + 3 * SECOND and max(keyframes) > max(truth) - SECOND
    in_map = trajectories.moved(trajectories.first_keyframe_gauge(keyframes, truth), truth)
    assert trajectories.position_errors(keyframes, in_map).max() < 0.1


@pytest.mark.parametrize("sensors, years", [(("imu0",), 1), (("imu0",), -1), (("cam0", "cam1"), 1)])
def test_a_stray_stamp_costs_only_its_row(pilotage, drive, tmp_path, sensors, years):
    rows = (drive / "mav0" / sensors[0] / "data.csv").read_text().splitlines()
    stray = int(rows[len(rows) // 3].split(",")[0])
    copy = restamped(drive, tmp_path / "drive",
                     lambda time: time + years * 3 * 10**16 * (time == stray), sensors)
    summary = study.publish(pilotage, "build", "site", tmp_path / "store", copy)
    assert "out of order were left out: 1," in warnings_of(summary)
    assert study.errors_of_drives(pilotage, "site", tmp_path / "store", drive).max() < 0.05
    assert summary["quality"]["max_position_sigma_m"] < 0.05


def test_poses_in_a_time_that_the_clock_passed_twice_are_not_used(pilotage, drive, truth, tmp_path):
    at, step = min(truth) + 6 * SECOND, -1_502_500_000

    def stamp_of(time):
        return time + step * (time >= at)
    copy = restamped(drive, tmp_path / "drive", stamp_of)
    poses = trajectories.write_tum(tmp_path / "poses.tum",
                                   {stamp_of(time): pose for time, pose in truth.items()})
    summary = study.publish(pilotage, "build", "site", tmp_path / "store", copy,
                            "--poses", poses, "--pose-sigma", "0.01,0.2")
    assert "passed twice" in warnings_of(summary)
    keyframes = {time - step * (time >= at): pose for time, pose
                 in study.keyframe_poses(pilotage, "site", tmp_path / "store").items()}
    assert max(keyframes) > at + 2 * SECOND
    assert np.max(trajectories.position_errors(keyframes, truth)) < 0.02
