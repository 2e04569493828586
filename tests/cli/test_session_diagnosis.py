"""A session warns its client of the faults that `pilotage check` finds, and of no others."""

import json

import pytest

from copies import writable_copy

DEGREES = 57.29578


def warnings_of(pilotage, recording, out):
    pilotage("localize", recording, "--out", out)
    summary = json.loads((out / "summary.json").read_text())
    return {warning["code"] for warning in summary["warnings"]}


@pytest.fixture
def copy_of(data, tmp_path):
    return lambda name: writable_copy(data / "recordings" / name / "mav0", tmp_path / name)


@pytest.mark.parametrize("name", ["room-flight", "hall-stereo"])
def test_a_clean_recording_raises_nothing(name, pilotage, data, tmp_path):
    assert warnings_of(pilotage, data / "recordings" / name, tmp_path) == set()


@pytest.mark.parametrize("code, spoil", [
    ("accel_in_g", lambda t, w, a: (t, w, [v / 9.81 for v in a])),
    ("accel_negated", lambda t, w, a: (t, w, [-v for v in a])),
    ("gyro_in_degrees", lambda t, w, a: (t, [v * DEGREES for v in w], a)),
    ("imu_axes", lambda t, w, a: (t, [w[1], w[0], w[2]], [a[1], a[0], a[2]])),
    ("time_offset", lambda t, w, a: (t + 30_000_000, w, a)),
    ("different_clocks", lambda t, w, a: (t - 10**18, w, a)),
    ("different_clocks", lambda t, w, a: (t + 3600 * 10**9, w, a))])
def test_a_faulty_imu(code, spoil, pilotage, copy_of, tmp_path):
    recording = copy_of("room-flight")
    table = recording / "imu0" / "data.csv"
    lines = []
    for line in table.read_text().splitlines()[1:]:
        time, *values = line.split(",")
        time, gyro, accel = spoil(int(time), [*map(float, values[:3])], [*map(float, values[3:])])
        lines.append(",".join(map(str, [time, *gyro, *accel])) + "\n")
    table.write_text("".join(lines))
    assert code in warnings_of(pilotage, recording, tmp_path / "out")


def test_repeated_images_are_named_and_count_as_missing(pilotage, copy_of, tmp_path):
    recording = copy_of("room-flight")
    images = sorted((recording / "cam0" / "data").iterdir())
    for before, image in zip(images[2::2], images[3::2]):
        image.write_bytes(before.read_bytes())
    assert warnings_of(pilotage, recording, tmp_path / "repeated") == {"image_repeated"}
    table = recording / "cam0" / "data.csv"
    header, *rows = table.read_text().splitlines(keepends=True)
    table.write_text("".join([header, *rows[:2], *rows[2::2]]))
    pilotage("localize", recording, "--out", tmp_path / "missing")
    repeated, missing = ({row.split()[0]: [*map(float, row.split()[1:4])] for row in
                          (tmp_path / run / "local.tum").read_text().splitlines() if row[0] != "#"}
                         for run in ("repeated", "missing"))
    last = max(missing)
    assert repeated[last] == pytest.approx(missing[last], abs=0.01)


def test_an_inverted_transform(pilotage, copy_of, tmp_path):
    recording = copy_of("room-flight")
    camera = recording / "cam0" / "sensor.yaml"
    camera.write_text(camera.read_text().replace("T_BS", "T_cam_imu"))
    assert "extrinsics_inverted" in warnings_of(pilotage, recording, tmp_path / "out")


def test_swapped_stereo_cameras(pilotage, copy_of, tmp_path):
    recording = copy_of("hall-stereo")
    for old, new in (("cam0/data", "spare"), ("cam1/data", "cam0/data"), ("spare", "cam1/data")):
        (recording / old).rename(recording / new)
    assert "stereo_swapped" in warnings_of(pilotage, recording, tmp_path / "out")
