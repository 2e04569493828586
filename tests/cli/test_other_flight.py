"""A map from one real flight localizes another, which shares its view for about five seconds."""

import csv

import numpy as np
import pytest


def pose_error(pose, true):
    """Position, then a small rotation about the map's axes, between rows of x y z qx qy qz qw."""
    (a, a_w), (b, b_w) = (pose[3:6], pose[6]), (true[3:6], true[6])
    turn = (b_w * a - a_w * b - np.cross(a, b)) * np.sign(pose[3:] @ true[3:])
    return np.r_[pose[:3] - true[:3], 2 * turn]


@pytest.fixture(scope="module")
def fixes(pilotage, data, tmp_path_factory):
    """(seconds into the flight, status, error, sigma) for each frame with a map pose. The last two
    hold position and then rotation."""
    folder = tmp_path_factory.mktemp("other_flight")
    mapped, flight = data / "recordings/hall-stereo", data / "recordings/hall-flight"
    pilotage("map", "build", "hall", mapped, "--poses", mapped / "truth.tum",
             "--pose-sigma", "0.01,1", "--store", folder / "store")
    pilotage("localize", flight, "--map", "hall", "--store", folder / "store", "--out", folder)
    truth = np.loadtxt(flight / "truth.tum")
    with open(folder / "poses.csv", newline="") as file:
        rows = list(csv.DictReader(file))
    found = []
    for row in (row for row in rows if row["x"]):
        time = int(row["time_ns"])
        pose = np.array([float(row[name]) for name in ("x", "y", "z", "qx", "qy", "qz", "qw")])
        error = pose_error(pose, truth[np.argmin(np.abs(truth[:, 0] - time * 1e-9)), 1:])
        sigma = np.sqrt([float(row[f"cov_{7 * axis}"]) for axis in range(6)])
        found.append(((time - int(rows[0]["time_ns"])) * 1e-9, row["status"], error, sigma))
    return found


def test_there_is_a_fix_while_the_flights_overlap(fixes):
    assert min(time for time, status, _, _ in fixes if status == "LOCALIZED") < 10


def test_errors_stay_inside_three_sigma(fixes):
    assert sum(status == "LOCALIZED" for _, status, _, _ in fixes) > 80
    for time, _, error, sigma in fixes:
        assert np.all(np.abs(error) < 3 * sigma), (time, error, sigma)


def test_no_fix_is_false(fixes):
    errors = [np.linalg.norm(error[:3]) for _, status, error, _ in fixes if status == "LOCALIZED"]
    assert max(errors) < 1
