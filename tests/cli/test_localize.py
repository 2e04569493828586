"""`pilotage localize`, in process and through a server."""

import json
import re
import shutil
import signal
import time

import pytest
from PIL import Image
from servers import Process, Server, fleet, free_port, wait_for
from sites import evaluate, pose_rows, summary

TRAJECTORIES = ("map.tum", "local.tum", "odometry.tum", "poses.csv")


def same_poses(one, other):
    return all((one / name).read_bytes() == (other / name).read_bytes() for name in TRAJECTORIES)


def test_a_real_flight_through_the_server_and_again_after_a_restart(pilotage, data, tmp_path):
    keyframes, flight = data / "recordings/hall-keyframes", data / "recordings/hall-flight"
    pilotage("map", "build", "hall", keyframes, "--poses", keyframes / "poses.tum",
             "--pose-sigma", "0.01,1", "--store", tmp_path / "S")
    with Server(pilotage, "--store", tmp_path / "S") as server:
        def localize(out, *options):
            began = time.monotonic()
            pilotage("localize", flight, "--map", "hall", "--server", server.address,
                     "--out", out, *options)
            result = summary(out)
            assert time.monotonic() - began < result["recording_s"]
            assert result["frames"] == len(list(flight.glob("**/cam0/data/*")))
            assert len((out / "map.tum").read_text().splitlines()) >= 0.9 * result["frames"]
            error = evaluate(pilotage, out / "map.tum", flight / "truth.tum")
            assert error["position_rmse_m"] <= 0.04
            assert result["warnings"] == []
            return result

        localize(tmp_path / "first")
        server.stop()
        server.restart()
        localize(tmp_path / "second")
        assert same_poses(tmp_path / "first", tmp_path / "second")
        assert localize(tmp_path / "thin", "--uplink", "features")["uplink_bits_per_s"] < 1e6


@pytest.mark.parametrize("uplink", ["recorded", "features"])
def test_the_poses_are_the_same_in_process_and_through_a_worker(pilotage, site, tmp_path, uplink):
    run = ["localize", site.short, "--map", "site", "--uplink", uplink, "--out"]
    pilotage(*run, tmp_path / "here", "--store", site.store)
    assert summary(tmp_path / "here")["localized_frames"] > 20
    with Server(pilotage, "--role", "map", "--store", site.copy_store(tmp_path)) as maps, \
            Server(pilotage, "--role", "session", "--map-server", maps.address) as worker:
        pilotage(*run, tmp_path / "there", "--server", worker.address)
    assert same_poses(tmp_path / "here", tmp_path / "there")


def test_raw_images_give_the_poses_of_their_files(pilotage, site, tmp_path):
    for uplink in ("raw", "jpeg"):
        pilotage("localize", site.short, "--map", "site@1", "--store", site.store,
                 "--uplink", uplink, "--out", tmp_path / uplink)
    assert same_poses(tmp_path / "raw", tmp_path / "jpeg")
    rates = [summary(tmp_path / name)["uplink_bits_per_s"] for name in ("raw", "jpeg")]
    assert rates[0] > 2 * rates[1]


def test_the_files_keep_to_their_contract(pilotage, site, tmp_path):
    printed = pilotage("localize", site.short, "--map", "site", "--store", site.store, "--json",
                       "--out", tmp_path, "--truth", site.short / "truth.tum",
                       "--robot", "<b>one</b>", "--hint", "900,0,0,0,0,0,1").stdout
    result, rows = summary(tmp_path), pose_rows(tmp_path)
    assert json.loads(printed) == result
    assert list(rows[0])[:45] == ["time_ns", "status", "x", "y", "z", "qx", "qy", "qz", "qw",
                                  *(f"cov_{i}" for i in range(36))]
    assert len(rows) == result["frames"] == len(list(site.short.glob("**/cam0/data/*")))
    assert sum(row["status"] == "LOCALIZED" for row in rows) == result["localized_frames"] > 20
    assert all((row["x"] != "") == (row["status"] in ("LOCALIZED", "COASTING")) for row in rows)
    assert result["map"] == "site@1" and result["stage_cpu_s"]["tracking"] > 0
    report = (tmp_path / "report.html").read_text()
    assert "&lt;b&gt;one" in report and "<b>one" not in report


@pytest.mark.parametrize("options", [[], ["--map", "site", "--filter", "odometry"]])
def test_odometry_has_no_map_pose(pilotage, site, tmp_path, options):
    where = ["--store", site.store] if options else []
    pilotage("localize", site.short, "--out", tmp_path, *options, *where)
    assert (tmp_path / "map.tum").read_text() == ""
    assert {row["status"] for row in pose_rows(tmp_path)} == {"INITIALIZING", "ODOMETRY"}
    error = evaluate(pilotage, tmp_path / "local.tum", site.short / "truth.tum", "se3")
    assert error["position_rmse_m"] < 0.05


def test_faults_are_told_and_counted(pilotage, site, tmp_path):
    recording = shutil.copytree(site.short, tmp_path / "faulty")
    imu = next(recording.glob("**/imu0/data.csv"))
    lines = imu.read_text().splitlines(keepends=True)
    imu.write_text("".join(lines[:400] + lines[520:]))
    image = sorted(recording.glob("**/cam0/data/*"))[15]
    image.write_bytes(image.read_bytes()[:300])
    done = pilotage("localize", recording, "--out", tmp_path / "out")
    result = summary(tmp_path / "out")
    assert result["fault_counts"]["imu_gap"] == 1
    assert any("image" in warning["code"] for warning in result["warnings"])
    assert all(warning["message"] in done.stderr for warning in result["warnings"])


def test_a_faulty_sensor_is_diagnosed(pilotage, site, tmp_path):
    recording = shutil.copytree(site.short, tmp_path / "in-g")
    imu = next(recording.glob("**/imu0/data.csv"))
    header, *rows = [line.split(",") for line in imu.read_text().splitlines()]
    rows = [row[:4] + [str(float(value) / 9.81) for value in row[4:]] for row in rows]
    imu.write_text("".join(",".join(row) + "\n" for row in [header, *rows]))
    done = pilotage("localize", recording, "--out", tmp_path / "out")
    diagnosis = next(w for w in summary(tmp_path / "out")["warnings"] if "accel" in w["code"])
    assert "9.81" in diagnosis["message"] and diagnosis["message"] in done.stderr


@pytest.mark.parametrize("options, cure", [
    (["--map", "site"], "--store"),
    (["--filter", "best"], "msoc-s-ikf"),
    (["--uplink", "tape"], "features"),
    (["--hint", "0,0,0,0,0,0,1"], "--map"),
    (["--map", "site", "--store", "S", "--hint", "1,2,3"], "X,Y,Z,QX"),
    (["--server", "nowhere"], "HOST:PORT"),
    (["--robot", "r" * 200], "128"),
])
def test_bad_usage_names_its_cure(pilotage, site, tmp_path, options, cure):
    assert cure in pilotage("localize", site.short, "--out", tmp_path, *options, expect=2).stderr
    assert list(tmp_path.iterdir()) == []


def test_an_unknown_map_is_bad_input_either_way(pilotage, site, tmp_path):
    run = ["localize", site.short, "--out", tmp_path / "out", "--map", "attic"]
    here = pilotage(*run, "--store", site.store, expect=2).stderr
    with Server(pilotage, "--store", site.copy_store(tmp_path)) as server:
        assert pilotage(*run, "--server", server.address, expect=2).stderr == here
        assert "--server" in pilotage(*run, "--store", tmp_path / "store", expect=2).stderr
    assert "attic" in here and "map list" in here


def test_a_server_that_is_not_there_is_named(pilotage, site, tmp_path):
    address = f"127.0.0.1:{free_port()}"
    failure = pilotage("localize", site.short, "--out", tmp_path, "--server", address, expect=1)
    assert f"cannot reach {address}" in failure.stderr


def test_an_interrupted_run_keeps_its_poses(pilotage, site, tmp_path):
    with Server(pilotage, "--store", site.copy_store(tmp_path)) as server, \
            Process(pilotage.path, "localize", site.drive, "--realtime", "--map", "site",
                    "--server", server.address, "--out", tmp_path / "out") as robot:
        wait_for(lambda: fleet(pilotage, server.address).get("drive", {}).get("position"), "a fix",
                 interval=0.3)
        robot.process.send_signal(signal.SIGINT)
        robot.wait(expect=1)
    result = summary(tmp_path / "out")
    assert result["error"] == "interrupted" and result["localized_frames"] > 0
    assert result["wall_s"] >= result["recording_s"] - 0.1


def test_the_calibration_of_a_run_serves_the_next_alone(pilotage, site, tmp_path):
    image = Image.open(next(site.short.glob("**/cam0/data/*")))
    mask = Image.new("L", image.size, 255)
    mask.paste(0, (0, 0, 40, 40))
    mask.save(tmp_path / "mask.png")
    pilotage("localize", site.short, "--mask", tmp_path / "mask.png", "--out", tmp_path / "first")
    bare = shutil.copytree(site.short, tmp_path / "bare",
                           ignore=shutil.ignore_patterns("sensor.yaml"))
    pilotage("localize", bare, "--calib", tmp_path / "first/calibration.yaml",
             "--out", tmp_path / "second")
    assert summary(tmp_path / "second")["warnings"] == []
    error = evaluate(pilotage, tmp_path / "second/local.tum", site.short / "truth.tum", "se3")
    assert error["position_rmse_m"] < 0.05
    assert Image.open(tmp_path / "second/calibration-mask0.png").tobytes() == mask.tobytes()


@pytest.mark.parametrize("step_s", [-5, -3600])
def test_a_clock_that_is_set_back_costs_no_frame_and_no_time(pilotage, site, tmp_path, step_s):
    recording = shutil.copytree(site.short, tmp_path / "stepped")
    stamps = sorted(int(image.stem) for image in recording.glob("**/cam0/data/*"))
    step_at = stamps[2 * len(stamps) // 3] - 1
    for table in recording.glob("mav0/*[0-9]/data.csv"):
        header, *rows = [line.split(",", 1) for line in table.read_text().splitlines(True)]
        table.write_text(",".join(header) + "".join(
            f"{int(stamp) + step_s * 10**9 * (int(stamp) > step_at)},{rest}"
            for stamp, rest in rows))
    results = []
    for source, out in ((site.short, tmp_path / "steady"), (recording, tmp_path / "out")):
        pilotage("localize", source, "--out", out)
        results.append([len(pose_rows(out)), len((out / "local.tum").read_text().splitlines()),
                        summary(out)["recording_s"],
                        float(re.search(r"Duration</dt><dd>(\S+)",
                                        (out / "report.html").read_text())[1])])
    assert results[1] == pytest.approx(results[0], abs=0.11)
