"""`pilotage check` on sound files and on spoiled ones."""

import json
import shutil
import subprocess

import pytest

import bags
from copies import writable_copy


def check(pilotage, *arguments, expect=0):
    return json.loads(pilotage("check", *arguments, "--json", expect=expect).stdout)["checked"]


def codes(findings):
    return [finding["code"] for finding in findings]


@pytest.fixture
def flight(data, tmp_path):
    """A copy of a real recording."""
    return writable_copy(data / "recordings" / "room-flight" / "mav0", tmp_path / "flight")


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


def edit_rows(path, change):
    header, *rows = path.read_text().splitlines()
    rows = [",".join(map(str, change(*row.split(",")))) for row in rows]
    path.write_text("\n".join([header, *rows, ""]))


def test_every_published_file_is_sound(pilotage, data):
    formats = data / "formats"
    paths = [*formats.glob("bags/*"), *formats.glob("bags/*/*"), *formats.glob("colmap/*"),
             *formats.glob("colmap/rigs-*/*"), *formats.glob("kalibr/*/*.yaml"),
             *formats.glob("kalibr/*"), *data.glob("recordings/hall-stereo/mav0/*/sensor.yaml"),
             *data.glob("recordings/*-keyframes")]
    for path in paths:
        assert pilotage("check", path).stdout.endswith("  sound\n"), path
    assert len(paths) > 50


def test_it_reports_sensors_rates_and_gaps(pilotage, data):
    [report] = check(pilotage, data / "recordings" / "hall-flight")
    camera, imu = report["streams"]
    assert (camera["count"], camera["gaps"], camera["width"]) == (527, 58, 752)
    assert (round(camera["rate_hz"]), round(imu["rate_hz"]), imu["gaps"]) == (20, 200, 0)
    assert report["motion_confirmed"] and not report["notes"]
    [bag] = check(pilotage, data / "formats" / "bags" / "imu_bz2.bag")
    assert {s["name"]: s["count"] for s in bag["streams"]} == {"/ardrone/imu": 4308,
                                                               "/ardrone/mag": 4308}
    [model] = check(pilotage, data / "formats" / "colmap" / "door")
    assert model["colmap"]["images"] == 12 and model["colmap"]["mean_error_px"] < 0.5


def test_a_time_offset_is_cured_by_the_advice_given(pilotage, flight, tmp_path):
    edit_rows(flight / "cam0" / "data.csv", lambda time, name: (int(time) + 30_000_000, name))
    [report] = check(pilotage, flight, expect=2)
    [problem] = report["problems"]
    shift = problem["message"].split("timeshift_cam_imu: ")[1].split()[0]
    assert problem["code"] == "time_offset" and float(shift) == pytest.approx(-0.03, abs=0.002)
    (tmp_path / "shift.yaml").write_text(f"cam0:\n  timeshift_cam_imu: {shift}\n")
    pilotage("check", flight, "--calib", tmp_path / "shift.yaml")


def test_a_wrong_image_size_and_zero_noise_are_both_named(pilotage, flight):
    edit(flight / "cam0" / "sensor.yaml", "[752, 480]", "[640, 480]")
    edit(flight / "imu0" / "sensor.yaml", "1.6968e-04", "0")
    done = pilotage("check", flight, expect=2)
    assert "752 x 480" in done.stdout and "640 x 480" in done.stdout
    assert "gyroscope_noise_density is zero" in done.stdout and "2 problems" in done.stderr


def test_a_few_faulty_samples_are_notes_and_many_are_a_problem(pilotage, flight):
    edit(flight / "imu0" / "data.csv", "8.6053353749999992,0.52302133333333334", "nan,0")
    sorted((flight / "cam0" / "data").iterdir())[40].write_bytes(b"\xff\xd8\xff cut")
    [report] = check(pilotage, flight)
    assert codes(report["notes"]) == ["image_unreadable", "imu_invalid"]
    edit_rows(flight / "imu0" / "data.csv", lambda time, *rest: (int(time) // 10**8 * 10**8, *rest))
    assert "imu_out_of_order" in codes(check(pilotage, flight, expect=2)[0]["problems"])


@pytest.mark.parametrize("step_s, sensors, words", [
    (-1, ["cam0", "imu0"], "set back by 1.0"), (-3600, ["cam0", "imu0"], "set back by 3600"),
    (10**9, ["cam0", "imu0"], "set forward by 1000000000 s"),
    (-3600, ["cam0"], "set back by 3600")])
def test_a_step_of_the_clock_is_named_and_durations_are_true(step_s, sensors, words, pilotage,
                                                             flight):
    [steady] = check(pilotage, flight)
    step_at = steady["streams"][0]["first_ns"] + 2 * 10**9
    for sensor in sensors:
        edit_rows(flight / sensor / "data.csv",
                  lambda time, *rest: (int(time) + step_s * 10**9 * (int(time) >= step_at), *rest))
    [report] = check(pilotage, flight, expect=2)
    assert codes(report["problems"]) == ["clock_stepped"]
    assert words in report["problems"][0]["message"]
    pause_s = 2 if step_s > 0 else 0
    for stream, before in zip(report["streams"], steady["streams"]):
        assert stream["duration_s"] == pytest.approx(before["duration_s"] + pause_s, abs=0.06)


def test_it_says_sound_only_of_what_it_could_test(pilotage, data, flight):
    assert pilotage("check", data / "recordings" / "hall-flight").stdout.endswith("  sound\n")
    table = flight / "cam0" / "data.csv"
    table.write_text("".join(table.read_text().splitlines(keepends=True)[:15]))
    text = pilotage("check", flight).stdout
    assert "not tested: the time offset" in text and "no fault found" in text
    assert "  sound" not in text and "agree" not in text


@pytest.mark.parametrize("name", ["street-drive", "ramp-stereo"])
def test_a_car_raises_nothing(name, pilotage, data):
    drive = data / "recordings" / name
    [report] = check(pilotage, drive, "--calib", drive / "camchain.yaml",
                     "--calib", drive / "imu.yaml")
    assert not report["problems"] and "the IMU's axes" in report["untested"]


def test_a_fault_that_begins_late_is_found(pilotage, data, tmp_path):
    flight = writable_copy(data / "recordings" / "hall-flight" / "mav0", tmp_path / "long")
    start = int((flight / "cam0" / "data.csv").read_text().splitlines()[1].split(",")[0])
    edit_rows(flight / "cam0" / "data.csv",
              lambda time, name: (int(time) + 25_000_000 * (int(time) > start + 15 * 10**9), name))
    [problem] = check(pilotage, flight, expect=2)[0]["problems"]
    assert problem["code"] == "time_offset" and "began later" in problem["message"]


def test_repeated_images_are_counted(pilotage, flight):
    images = sorted((flight / "cam0" / "data").iterdir())
    for before, image in zip(images[2::3], images[3::3]):
        shutil.copyfile(before, image)
    [problem] = check(pilotage, flight, expect=2)[0]["problems"]
    assert problem["code"] == "image_repeated" and "29 of 90 frames" in problem["message"]


def test_a_bag_is_diagnosed_with_or_without_its_calibration(pilotage, flight, tmp_path):
    edit_rows(flight / "imu0" / "data.csv",
              lambda time, *v: (time, *v[:3], *(float(a) / 9.81 for a in v[3:])))
    shutil.copytree(flight, tmp_path / "copy" / "mav0")
    bag = bags.write_mcap(tmp_path / "a.mcap", bags.read_euroc(tmp_path / "copy"))
    [alone] = check(pilotage, bag, expect=2)
    assert codes(alone["problems"]) == ["accel_in_g"]
    assert codes(alone["notes"]) == ["no_calibration"]
    *_, report = check(pilotage, bag, *flight.glob("*/sensor.yaml"), expect=2)
    assert codes(report["problems"]) == ["accel_in_g"] and "calibration" in report


def test_a_missing_part_of_a_bag_is_a_problem(pilotage, tmp_path):
    messages = bags.read_euroc(bags.write_small_euroc(tmp_path / "small"))
    folder = bags.split(bags.write_sqlite, tmp_path / "bag", "a_{}.db3", messages, parts=3)
    (folder / "metadata.yaml").write_text(
        "rosbag2_bagfile_information:\n  relative_file_paths: [a_0.db3, a_1.db3, a_2.db3]\n")
    assert check(pilotage, folder / "metadata.yaml")[0]["kind"] == "ROS 2 bag (SQLite) in 3 files"
    assert len(list(folder.iterdir())) == 4
    (folder / "a_1.db3").unlink()
    assert codes(check(pilotage, folder, expect=2)[0]["problems"]) == ["bag_part_missing"]


def test_bad_paths_exit_2_and_the_rest_is_still_checked(pilotage, tmp_path):
    small = bags.write_small_euroc(tmp_path / "small")
    (tmp_path / "junk").write_bytes(bytes(range(256)) * 9)
    (tmp_path / "empty").mkdir()
    reports = check(pilotage, tmp_path / "absent", tmp_path / "junk", tmp_path / "empty",
                    small / "rig.yaml", expect=2)
    assert [report["sound"] for report in reports] == [False, False, False, True]
    assert "No such file" in reports[0]["problems"][0]["message"]


def test_colmap_converts_a_model_to_one_that_reads_the_same(pilotage, data, tmp_path):
    if not shutil.which("colmap"):
        pytest.skip("colmap is not installed")
    text = data / "formats" / "colmap" / "door" / "sparse"
    subprocess.run(["colmap", "model_converter", "--input_path", text, "--output_path", tmp_path,
                    "--output_type", "BIN"], check=True, capture_output=True)
    before, after = (report["colmap"] for report in check(pilotage, text, tmp_path))
    assert after.pop("mean_error_px") == pytest.approx(before.pop("mean_error_px"), abs=1e-3)
    assert after == before
