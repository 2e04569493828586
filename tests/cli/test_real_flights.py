"""Accuracy, honesty and recovery on the real recordings. `pytest -s` prints the figures."""

import numpy as np
import pytest
from copies import writable_copy
from PIL import Image
from sites import evaluate, odometry_step_errors, pose_rows, summary
from trajectories import perturbed, pose_at, read_tum, write_tum

SECOND = 10**9


@pytest.fixture(scope="module")
def recordings(data):
    return data / "recordings"


@pytest.fixture(scope="module")
def store(pilotage, recordings, tmp_path_factory):
    folder = tmp_path_factory.mktemp("real") / "store"
    for name in ("hall", "room"):
        keyframes = recordings / f"{name}-keyframes"
        pilotage("map", "build", name, keyframes, "--poses", keyframes / "poses.tum",
                 "--pose-sigma", "0.01,1", "--store", folder)
    return folder


class Run:
    """One recording through `localize`, with its errors against the truth."""

    def __init__(self, pilotage, recording, out, *options):
        pilotage("localize", recording, "--out", out, *options)
        self.pilotage, self.out, self.truth = pilotage, out, recording / "truth.tum"
        self.rows = pose_rows(out)
        self.start = int(self.rows[0]["time_ns"])

    def seconds(self, row):
        return (int(row["time_ns"]) - self.start) / SECOND

    def first(self, *statuses, after=0):
        return min(self.seconds(row) for row in self.rows
                   if row["status"] in statuses and self.seconds(row) >= after)

    def error(self, name="map.tum", align="none"):
        return evaluate(self.pilotage, self.out / name, self.truth, align)

    def map_errors(self):
        """(seconds, status, metres, the sigma of that distance) for each frame with a map pose."""
        truth = read_tum(self.truth)
        for row in (row for row in self.rows if row["x"]):
            offset = [float(row[axis]) for axis in "xyz"] - pose_at(
                truth, int(row["time_ns"]))[:3, 3]
            sigma = np.sqrt(sum(float(row[f"cov_{7 * axis}"]) for axis in range(3)))
            yield self.seconds(row), row["status"], np.linalg.norm(offset), sigma


@pytest.fixture(scope="module")
def clean(pilotage, recordings, store, tmp_path_factory):
    return Run(pilotage, recordings / "hall-flight", tmp_path_factory.mktemp("clean"),
               "--map", "hall", "--store", store)


@pytest.fixture
def hall(recordings, tmp_path):
    return writable_copy(recordings / "hall-flight", tmp_path / "flight")


def read_rows(recording, sensor):
    """[stamp, rest of the line] for each row of a sensor's table."""
    lines = (recording / "mav0" / sensor / "data.csv").read_text().splitlines()[1:]
    return [[int(stamp), rest] for stamp, rest in (line.split(",", 1) for line in lines)]


def write_rows(recording, sensor, rows):
    table = recording / "mav0" / sensor / "data.csv"
    header = table.read_text().splitlines()[0]
    table.write_text("\n".join([header, *(f"{stamp},{rest}" for stamp, rest in rows)]) + "\n")


def test_a_map_with_poses_five_centimetres_off(pilotage, recordings, tmp_path):
    keyframes = recordings / "hall-keyframes"
    poses = write_tum(tmp_path / "poses.tum",
                      perturbed(read_tum(keyframes / "poses.tum"), 0.05, 1, seed=1))
    pilotage("map", "build", "hall", keyframes, "--poses", poses, "--pose-sigma", "0.05,1",
             "--store", tmp_path / "store")
    error = Run(pilotage, recordings / "hall-flight", tmp_path / "out",
                "--map", "hall", "--store", tmp_path / "store").error()
    print("perturbed:", error["position_rmse_m"], error["nees"])
    assert error["position_rmse_m"] <= 0.06
    assert error["nees"]["position"] < 3


def test_odometry_is_as_good_as_openvins(pilotage, recordings, tmp_path):
    run = Run(pilotage, recordings / "hall-flight", tmp_path)
    error = run.error("local.tum", "se3")["position_rmse_m"]
    print("odometry:", error, "from", run.first("ODOMETRY"))
    assert error <= 0.094


def test_odometry_does_not_owe_that_to_its_first_frame(pilotage, hall, tmp_path):
    frames, errors = read_rows(hall, "cam0"), []
    for skipped in (1, 4, 18, 54):
        write_rows(hall, "cam0", frames[skipped:])
        run = Run(pilotage, hall, tmp_path / str(skipped))
        errors.append(run.error("local.tum", "se3")["position_rmse_m"])
    print("odometry from later starts:", errors)
    assert np.mean(errors) <= 0.094


@pytest.mark.parametrize("flight, other", [("hall-flight", "room"), ("room-flight", "hall")])
def test_the_map_of_another_place_never_localizes(pilotage, recordings, store, tmp_path,
                                                  flight, other):
    run = Run(pilotage, recordings / flight, tmp_path, "--map", other, "--store", store)
    assert {row["status"] for row in run.rows} == {"INITIALIZING", "ODOMETRY"}


def test_a_start_in_flight_has_a_map_pose_within_a_second(pilotage, recordings, store, tmp_path):
    run = Run(pilotage, recordings / "room-flight", tmp_path, "--map", "room", "--store", store)
    error = run.error()
    print("room:", error["position_rmse_m"], error["nees"], "from", run.first("LOCALIZED"))
    assert run.first("LOCALIZED") <= 1
    assert error["position_rmse_m"] <= 0.03


@pytest.mark.parametrize("name", ["hall-stereo", "room-flight"])
def test_a_start_in_motion_has_odometry_within_a_second(pilotage, recordings, tmp_path, name):
    run = Run(pilotage, recordings / name, tmp_path)
    error = run.error("local.tum", "se3")["position_rmse_m"]
    print(name, "odometry:", error, "from", run.first("ODOMETRY"))
    assert run.first("ODOMETRY") <= 1
    assert error < 0.03
    assert summary(tmp_path)["warnings"] == []


@pytest.mark.parametrize("seconds, grey", [(5, 0), (20, 140)])
def test_black_images_or_a_blank_wall(pilotage, hall, store, tmp_path, seconds, grey):
    frames = read_rows(hall, "cam0")
    for stamp, name in frames:
        if 6 <= (stamp - frames[0][0]) / SECOND < 6 + seconds:
            Image.new("L", (752, 480), grey).save(hall / "mav0/cam0/data" / name)
    run = Run(pilotage, hall, tmp_path / "out", "--map", "hall", "--store", store)
    back = run.first("LOCALIZED", after=6.2) - (6 + seconds)
    errors = list(run.map_errors())
    worst = max(error / sigma for _, status, error, sigma in errors if status == "COASTING")
    print(f"{seconds} s blind: back after {back:.2f} s; coasted up to {worst:.1f} sigmas off")
    assert 0 <= back <= 1 and worst < 3
    assert max(error for _, status, error, _ in errors if status == "LOCALIZED") < 0.15


def test_carried_elsewhere(pilotage, hall, store, tmp_path):
    """Ten seconds are cut out, and what follows is stamped as if they had never been."""
    cut, length = read_rows(hall, "cam0")[0][0] + 10 * SECOND, 10 * SECOND

    def spliced(rows):
        return [(stamp - length * (stamp >= cut), rest) for stamp, rest in rows
                if not cut <= stamp < cut + length]

    for sensor in ("cam0", "imu0"):
        write_rows(hall, sensor, spliced(read_rows(hall, sensor)))
    write_tum(hall / "truth.tum", dict(spliced(read_tum(hall / "truth.tum").items())))
    run = Run(pilotage, hall, tmp_path / "out", "--map", "hall", "--store", store)
    back = run.first("LOCALIZED", after=10.1) - 10
    print(f"carried: back after {back:.2f} s")
    assert back <= 1
    assert max(error for time, status, error, _ in run.map_errors()
               if status == "LOCALIZED" and not 9.99 < time < 10.1) < 0.3


@pytest.mark.parametrize("offset_ms", [-30, 30])
def test_an_undeclared_time_offset_costs_little(pilotage, hall, store, clean, tmp_path, offset_ms):
    write_rows(hall, "cam0", [(stamp + offset_ms * 10**6, name)
                              for stamp, name in read_rows(hall, "cam0")])
    run = Run(pilotage, hall, tmp_path / "out", "--map", "hall", "--store", store)
    error, reference = run.error()["position_rmse_m"], clean.error()["position_rmse_m"]
    print(f"{offset_ms} ms: {error} against {reference}", clean.error()["nees"])
    assert error < 1.2 * reference


def test_half_a_second_without_imu_and_a_second_without_frames(pilotage, hall, store, tmp_path):
    start = read_rows(hall, "cam0")[0][0]
    for sensor, since, until in (("imu0", 10, 10.5), ("cam0", 18, 19)):
        write_rows(hall, sensor, [row for row in read_rows(hall, sensor)
                                  if not since <= (row[0] - start) / SECOND < until])
    run = Run(pilotage, hall, tmp_path / "out", "--map", "hall", "--store", store)
    assert {warning["code"] for warning in summary(run.out)["warnings"]} == {"imu_gap", "frame_gap"}
    assert run.error()["position_rmse_m"] <= 0.04
    for time, _, error, sigma in run.map_errors():
        assert error < max(0.1, 3 * sigma), time


def test_missing_stereo_halves(pilotage, recordings, tmp_path):
    stereo = writable_copy(recordings / "hall-stereo", tmp_path / "stereo")
    rows = read_rows(stereo, "cam1")
    write_rows(stereo, "cam1", rows[:40] + rows[80:])
    run = Run(pilotage, stereo, tmp_path / "out")
    assert "stereo_half_missing" in {warning["code"] for warning in summary(run.out)["warnings"]}
    assert run.error("local.tum", "se3")["position_rmse_m"] < 0.03


def test_the_odometry_pose_never_jumps(clean):
    _, errors = odometry_step_errors(clean.out, clean.truth)
    assert max(errors) < 0.03


def test_parked_for_a_minute(pilotage, hall, tmp_path):
    """The first image with fresh noise, and the real resting samples over and over."""
    random = np.random.default_rng(1)
    (start, name), resting = read_rows(hall, "cam0")[0], read_rows(hall, "imu0")[:380]
    images = hall / "mav0/cam0/data"
    still = np.asarray(Image.open(images / name), dtype=float)
    for i in range(20):
        noisy = np.clip(still + random.normal(0, 2, still.shape), 0, 255)
        Image.fromarray(noisy.astype(np.uint8)).save(images / f"still{i}.jpg", quality=90)
    write_rows(hall, "cam0", [(start + i * SECOND // 10, f"still{random.integers(20)}.jpg")
                              for i in range(620)])
    write_rows(hall, "imu0", [(start + i * SECOND // 200, resting[i % len(resting)][1])
                              for i in range(-20, 12500)])
    run = Run(pilotage, hall, tmp_path / "out")
    assert run.first("ODOMETRY") <= 1
    for name in ("local.tum", "odometry.tum"):
        positions = np.loadtxt(run.out / name)[:, 1:4]
        drift = np.linalg.norm(positions - positions[0], axis=1).max()
        print("parked:", name, drift)
        assert drift < 0.02
