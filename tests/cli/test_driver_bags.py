"""Bags as camera drivers record them: a split IMU, their own calibration, and video."""

import dataclasses
import io
import os
import re
import subprocess

import numpy
import pytest
import yaml
from PIL import Image

import bags

WRITERS = {"a.bag": bags.write_ros1, "a.mcap": bags.write_mcap}


def renamed(messages, old, new):
    return [dataclasses.replace(m, topic=m.topic.replace(old, new)) for m in messages]


def rig_of(pilotage, bag, *options):
    """The calibration that a run too short to start writes back."""
    pilotage("localize", bag, "--out", bag.parent / "out", *options)
    return yaml.safe_load((bag.parent / "out/calibration.yaml").read_text())


@pytest.fixture(scope="module")
def brief(small):
    return bags.read_euroc(small)[:60]


@pytest.mark.parametrize("step_ns", [0, -5 * 10**9, -3600 * 10**9])
def test_an_imu_on_two_topics_at_two_rates_is_one(step_ns, small, dump, tmp_path):
    frames = [m for m in bags.read_euroc(small) if m.type != "Imu"]
    start_ns = frames[0].time_ns

    def half(topic, ms, gyro, accel):
        stamp = start_ns + 10**6 * ms + step_ns * (ms >= 700) + 10**15 * (ms in (300, 401))
        return bags.Message(topic, stamp, "Imu", {"gyro": [gyro] * 3, "accel": [accel] * 3})

    halves = [half("/gyro/sample", ms, ms + 1, 0) for ms in range(0, 1500, 5)]
    halves += [half("/accel/sample", ms, 0, ms + 1) for ms in range(1, 1500, 4)]
    rows = [line.split() for line in dump(bags.write_ros1(tmp_path / "a.bag", frames + halves))]
    samples = numpy.array([row[2:] for row in rows if row[0] == "imu"], float)
    assert len(samples) >= 296
    numpy.testing.assert_allclose(samples[:, 3:], samples[:, :3])


def test_an_imu_that_is_still_is_not_half_of_one(small, dump, expected, tmp_path):
    messages = bags.read_euroc(small)
    still = [m for m in bags.split_imu(messages) if m.topic == "/accel/sample"]
    (tmp_path / "rig.yaml").write_text(
        (small / "rig.yaml").read_text().replace("/imu0", "/accel/sample"))
    lines = dump(bags.write_mcap(tmp_path / "a.mcap", messages + still), tmp_path / "rig.yaml")
    assert len(lines) == len(expected) and lines[0].split()[2:5] == ["0"] * 3


@pytest.mark.parametrize("name", WRITERS)
def test_a_bag_that_describes_its_rig_needs_no_calibration(name, pilotage, brief, small, tmp_path):
    bag = WRITERS[name](tmp_path / name, bags.with_rig(bags.split_imu(brief)))
    rig, truth = rig_of(pilotage, bag), yaml.safe_load((small / "rig.yaml").read_text())
    for camera in ("cam0", "cam1"):
        for key in ("intrinsics", "distortion_coeffs", "resolution", "T_cam_imu"):
            numpy.testing.assert_allclose(rig[camera][key], truth[camera][key], atol=1e-12)
    assert "consumer" in (tmp_path / "out/summary.json").read_text()
    assert rig_of(pilotage, bag, "--calib", (tmp_path / "out").rename(tmp_path / "last")) == rig

    (tmp_path / "right.yaml").write_text("cam0: {rostopic: /cam1/image_raw}")
    assert "cam1" not in rig_of(pilotage, bag, "--calib", tmp_path / "right.yaml")


def test_check_reads_the_rig_of_a_bag(pilotage, brief, tmp_path):
    bag = bags.write_mcap(tmp_path / "a.mcap", bags.with_rig(brief))
    done = subprocess.run([pilotage.path, "check", bag], capture_output=True, text=True, timeout=60)
    assert "camera 1" in done.stdout and "no_calibration" not in done.stdout


def test_rectified_and_binned_images_get_their_own_lens(pilotage, brief, tmp_path):
    turn = [0.8, 0, 0.6, 0, 1, 0, -0.6, 0, 0.8]
    messages = bags.with_rig(renamed(brief, "image_raw", "image_rect_raw"), (96, 64), R=turn,
                             binning_x=2, binning_y=2)
    rig = rig_of(pilotage, bags.write_mcap(tmp_path / "a.mcap", messages))
    assert rig["cam0"]["intrinsics"] == [15, 15, 23.75, 15.75]
    assert rig["cam0"]["distortion_model"] == "none"
    numpy.testing.assert_allclose(numpy.array(rig["cam0"]["T_cam_imu"])[:3, :3].ravel(), turn,
                                  atol=1e-12)
    numpy.testing.assert_allclose(numpy.array(rig["cam1"]["T_cn_cnm1"])[0], [1, 0, 0, -0.1],
                                  atol=1e-12)


@pytest.mark.parametrize("changes, dropped, cure", [
    ({"K": [0] * 9}, 0, "publishes zeros"),
    ({"P": [30, 0, 24, 0, 0, 30, 16, 0, 0, 0, 1, 0]}, 0, "rostopic"),
    ({}, 1, 'frame "sensor_x" to the camera\'s "optical"')])
def test_a_rig_that_is_not_all_there_is_refused(changes, dropped, cure, pilotage, brief, tmp_path):
    bag = bags.write_mcap(tmp_path / "a.mcap", bags.with_rig(brief, **changes)[dropped:])
    assert cure in pilotage("localize", bag, "--out", tmp_path / "out", expect=2).stderr


def test_a_thermal_band_is_stretched_alike_raw_and_as_png(small, dump, tmp_path):
    def thermal(data):
        counts = 29_000 + 4 * numpy.asarray(Image.open(io.BytesIO(data))).astype("<u2")
        return "Image", {"height": 32, "width": 48, "encoding": "mono16", "is_bigendian": 0,
                         "step": 96, "data": counts.tobytes()}

    def png(data):
        out = io.BytesIO()
        Image.frombytes("I;16", (48, 32), thermal(data)[1]["data"]).save(out, "PNG")
        return "CompressedImage", {"format": "png", "data": out.getvalue()}

    raw, packed = (dump(bags.write_mcap(tmp_path / "a.mcap", bags.read_euroc(small, image)))
                   for image in (thermal, png))
    assert raw == packed


def encode_ramp(*output):
    """30 frames at 20 Hz, in which frame i is grey 20 + 7 i."""
    frames = b"".join(bytes([20 + 7 * i]) * 48 * 32 for i in range(30))
    return subprocess.run(
        ["ffmpeg", "-v", "error", "-f", "rawvideo", "-pix_fmt", "gray", "-s", "48x32", "-r", "20",
         "-i", "-", "-pix_fmt", "yuv420p", "-qp", "1", "-g", "10", "-sc_threshold", "0", "-bf", "0",
         *output],
        input=frames, stdout=subprocess.PIPE, check=True, timeout=60).stdout


def convert_as_told(pilotage, path, calibration):
    """Runs the command of the refusal, and returns the grey of each image by its stamp."""
    refusal = pilotage("localize", path, "--calib", calibration, "--out", path.parent / "out",
                       expect=2).stderr
    assert "H.264" in refusal and "ffmpeg" in refusal
    subprocess.run(re.search("`(.*)`", refusal)[1], shell=True, check=True, cwd=path.parent,
                   env={"PATH": f"{pilotage.path.parent}:{os.environ['PATH']}"}, timeout=60)
    camera = path.parent / "frames/cam0"
    rows = [row.split(",") for row in (camera / "data.csv").read_text().splitlines()[1:]]
    return {int(stamp): Image.open(camera / "data" / name).getpixel((9, 9)) for stamp, name in rows}


@pytest.mark.parametrize("name, kind", [("a.bag", "CompressedImage"),
                                        ("a.mcap", "CompressedVideo"), ("a.mcap", "FFMPEGPacket")])
def test_the_command_for_a_bag_of_video_works(name, kind, pilotage, small, dump, tmp_path):
    delimiter = b"\0\0\0\1\x09"
    packets = encode_ramp("-x264-params", "aud=1", "-f", "h264", "-").split(delimiter)[1:]
    messages = bags.read_euroc(small)
    stamps = [m.time_ns for m in messages if "cam0" in m.topic]
    video = [bags.Message("/video", stamp, kind, {"format": "h264", "data": delimiter + packet})
             for stamp, packet in zip(stamps, packets)]
    # The recorder joins between two key frames.
    bag = WRITERS[name](tmp_path / f"it's {name}",
                        video[3:] + [m for m in messages if m.type == "Imu"])
    assert convert_as_told(pilotage, bag, small / "rig.yaml") == pytest.approx(
        {stamps[i]: 20 + 7 * i for i in range(10, 30)}, abs=2)
    assert len(dump(tmp_path / "frames")) == 320


def test_the_command_for_a_video_file_works(pilotage, small, dump, tmp_path):
    encode_ramp(tmp_path / "it's a.mp4")
    assert convert_as_told(pilotage, tmp_path / "it's a.mp4", small / "rig.yaml") == pytest.approx(
        {50 * i: 20 + 7 * i for i in range(30)}, abs=2)
    assert dump(tmp_path / "frames")[-1].startswith("frame 1450000000 48x32")
