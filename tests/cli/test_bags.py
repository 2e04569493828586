"""One recording in every container gives the same samples, pixels and poses."""

import functools
import io
import random
import subprocess

import numpy
import pytest
from PIL import Image

import bags


def packed_cdr(message):
    return bags.pack("zstd", bags.cdr(message))


def by_topic(messages):
    return sorted(messages, key=lambda message: message.topic)


def shuffled(messages):
    return random.Random(1).sample(messages, len(messages))


CONTAINERS = {
    "ros1": lambda at, m: bags.write_ros1(at / "a.bag", m),
    "ros1-bz2": lambda at, m: bags.write_ros1(at / "a.bag", m, "bz2"),
    "ros1-lz4": lambda at, m: bags.write_ros1(at / "no extension", m, "lz4"),
    "ros1-split": lambda at, m: bags.split(bags.write_ros1, at, "run_{}.bag", m),
    "ros1-by-topic": lambda at, m: bags.write_ros1(at / "a.bag", by_topic(m), "lz4"),
    "sqlite": lambda at, m: bags.write_sqlite(at / "what? 100% #1" / "a_0.db3", m).parent,
    "sqlite-unsorted": lambda at, m: bags.write_sqlite(at / "a.db3", m[::-1]),
    "sqlite-big-endian": lambda at, m: bags.write_sqlite(
        at / "a.db3", m, functools.partial(bags.cdr, order=">")),
    "sqlite-zstd-messages": lambda at, m: bags.write_sqlite(at / "a.db3", m, packed_cdr),
    "sqlite-zstd-files": lambda at, m: bags.split(
        lambda path, part: bags.pack_file(bags.write_sqlite(path, part)), at, "a_{}.db3", m),
    "sqlite-wal": lambda at, m: bags.write_sqlite(at / "a.db3", m, killed=True),
    "mcap": lambda at, m: bags.write_mcap(at / "a.mcap", m),
    "mcap-lz4": lambda at, m: bags.write_mcap(at / "a.mcap", m, "lz4"),
    "mcap-zstd": lambda at, m: bags.write_mcap(at / "a.mcap", m, "zstd", summary=False),
    "mcap-bare": lambda at, m: bags.write_mcap(at / "a.mcap", m, chunk_bytes=0, summary=False),
    "mcap-zstd-messages": lambda at, m: bags.write_mcap(at / "a.mcap", m, serialize=packed_cdr),
    "mcap-zstd-file": lambda at, m: bags.pack_file(bags.write_mcap(at / "a.mcap", m)),
    "mcap-unsorted": lambda at, m: bags.write_mcap(at / "a.mcap", shuffled(m), "lz4"),
    "mcap-bare-unsorted": lambda at, m: bags.write_mcap(at / "a.mcap", m[::-1], chunk_bytes=0),
    "mcap-later-version": lambda at, m: bags.write_mcap(at / "a.mcap", m, "zstd", extra=b"new"),
    "mcap-split": lambda at, m: bags.split(bags.write_mcap, at, "a_{}.mcap", m),
}


@pytest.mark.parametrize("container", CONTAINERS)
@pytest.mark.parametrize("image", [bags.compressed, bags.raw()], ids=["jpeg", "raw"])
def test_every_container_gives_the_same(container, image, small, dump, expected, tmp_path):
    assert dump(CONTAINERS[container](tmp_path, bags.read_euroc(small, image))) == expected


@pytest.mark.parametrize("compression, options", [
    ("", {}), ("zstd", {"chunkSize": 20_000}), ("lz4", {"chunkSize": 20_000}),
    ("", {"useChunks": False}), ("", {"repeatSchemas": False, "repeatChannels": False}),
    ("", {"useStatistics": False, "useSummaryOffsets": False, "useChunkIndex": False})])
def test_the_reference_mcap_writer(compression, options, small, dump, expected, tmp_path):
    path = bags.write_reference_mcap(tmp_path / "a.mcap", bags.read_euroc(small), compression,
                                     **options)
    assert dump(path) == expected


@pytest.mark.parametrize("container", ["ros1", "mcap"])
@pytest.mark.parametrize("layout", [
    ("mono8", 5), ("mono16",), ("mono16", 2, True), ("rgb8", 3), ("bgr8",), ("rgba8",), ("bgra8",),
    ("rgb16",)], ids=str)
def test_every_pixel_format_gives_the_same(container, layout, small, dump, expected, tmp_path):
    messages = bags.read_euroc(small, bags.raw(*layout))
    assert dump(CONTAINERS[container](tmp_path, messages)) == expected


@pytest.mark.parametrize("mode", ["RGB", "RGBA", "LA", "P", "I;16"])
def test_every_kind_of_png_gives_the_same(mode, dump, tmp_path):
    grey = numpy.random.default_rng(2).integers(0, 256, (20, 30), dtype="u1")
    Image.fromarray(grey).save(tmp_path / "grey.pgm")
    image = (Image.fromarray(grey.astype("u2") * 257) if mode == "I;16"
             else Image.fromarray(grey).convert(mode))
    image.save(tmp_path / "other.png")
    assert dump(tmp_path / "other.png", kind="image") == dump(tmp_path / "grey.pgm", kind="image")


def test_a_compressed_mosaic_is_blended_like_a_raw_one(small, dump, expected, tmp_path):
    def png(data):
        out = io.BytesIO()
        Image.open(io.BytesIO(data)).save(out, "PNG")
        return "CompressedImage", {"format": "bayer_grbg8; png compressed ", "data": out.getvalue()}

    lines = [dump(bags.write_mcap(tmp_path / "a.mcap", bags.read_euroc(small, image)))
             for image in (png, bags.raw("bayer_grbg8"))]
    assert lines[0] == lines[1] != expected


def of_kind(lines, kind):
    return [" ".join(line.split()[:3]) for line in lines if line.startswith(kind)]


def assert_is_the_start(lines, expected, fraction):
    for kind in ("imu", "frame"):
        got, whole = of_kind(lines, kind), of_kind(expected, kind)
        assert got == whole[:len(got)] and len(got) >= fraction * len(whole)
    assert of_kind(lines, "warning recording_cut_off")
    assert not of_kind(lines, "warning bag_damaged")


@pytest.mark.parametrize("container", ["ros1", "ros1-bz2", "ros1-lz4", "sqlite-big-endian", "mcap",
                                       "mcap-lz4", "mcap-zstd", "mcap-bare"])
def test_a_file_that_was_cut_off_is_read_as_far_as_it_goes(container, small, dump, expected,
                                                           tmp_path):
    path = CONTAINERS[container](tmp_path, bags.read_euroc(small))
    whole = path.read_bytes()
    for fraction in (0.97, 0.8, 0.6):
        size = int(fraction * len(whole))
        path.write_bytes(whole[:size - size % 4096 if "sqlite" in container else size])
        assert_is_the_start(dump(path), expected, fraction - 0.25)


@pytest.mark.parametrize("compression", ["none", "bz2", "lz4"])
def test_a_killed_ros1_recorder_loses_at_most_a_chunk(compression, small, dump, expected, tmp_path):
    path = bags.write_ros1(tmp_path / "a.bag.active", bags.read_euroc(small), compression, True)
    assert_is_the_start(dump(path), expected, 1 if compression == "none" else 0.85)


def test_an_empty_last_part_is_left_out(small, dump, expected, tmp_path):
    bags.write_mcap(tmp_path / "a_0.mcap", bags.read_euroc(small))
    (tmp_path / "a_1.mcap").touch()
    assert_is_the_start(dump(tmp_path), expected, 1)


@pytest.mark.parametrize("container", ["ros1-bz2", "ros1-lz4", "mcap", "mcap-lz4"])
def test_a_damaged_chunk_costs_only_its_messages(container, small, dump, expected, tmp_path):
    path = CONTAINERS[container](tmp_path, bags.read_euroc(small))
    content = bytearray(path.read_bytes())
    content[6000] ^= 0x10
    path.write_bytes(content)
    lines = dump(path)
    assert "warning bag_damaged 1" in lines
    samples = of_kind(lines, "imu")
    assert len(samples) > 240 and samples == of_kind(expected, "imu")[-len(samples):]


def test_topics_are_found_or_listed(small, dump, expected, tmp_path):
    messages = bags.read_euroc(small)
    other = tmp_path / "other.yaml"
    other.write_text((small / "rig.yaml").read_text().replace("rostopic: /", "rostopic: /old/"))
    error = dump(bags.write_ros1(tmp_path / "stereo.bag", messages), other, expect=2)
    assert '"/old/cam0/image_raw"' in error and "/cam1/image_raw/compressed (30 messages)" in error
    mono = bags.write_ros1(tmp_path / "mono.bag", [m for m in messages if "cam1" not in m.topic])
    lines = dump(mono, other)
    assert of_kind(lines, "frame") == of_kind(expected, "frame")
    assert lines[-1] == "warning topic_replaced 2"
    assert "holds several bags" in dump(tmp_path, expect=2)
    assert "--calib" in dump(mono, "", expect=2)


def test_memory_does_not_grow_with_a_bag_written_topic_by_topic(pilotage, tmp_path):
    folder = bags.write_small_euroc(tmp_path, frames=1, size=(1000, 1000))
    first = {m.topic: m for m in bags.read_euroc(folder, bags.raw())}
    for message in first.values():
        if message.type == "Image":
            message.fields["data"] = bytes(10**6)

    def peak_kib(frames):
        messages = [bags.Message(m.topic, m.time_ns + 50_000_000 * i, m.type, m.fields)
                    for m in first.values() for i in range(frames)]
        path = bags.write_mcap(tmp_path / "a.mcap", messages, "lz4", chunk_bytes=10**6)
        # A fresh, small process starts it, so that the figure does not start from this process's.
        report = subprocess.run(
            ["/usr/bin/python3", "-Sc", "import resource, subprocess, sys\n"
             "subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True)\n"
             "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)",
             pilotage.path.parent / "tests" / "format_dump", "recording", path,
             folder / "rig.yaml"], capture_output=True, check=True)
        return int(report.stdout)

    assert peak_kib(100) < 1.2 * peak_kib(20)


def test_a_real_flight_has_the_same_poses_in_every_storage(pilotage, data, tmp_path):
    flight = data / "recordings" / "room-flight"
    jpeg, raw = bags.read_euroc(flight), bags.read_euroc(flight, bags.raw("bgr8", 4))
    paths = [flight, bags.write_ros1(tmp_path / "a.bag", raw, "lz4", chunk_bytes=768 * 1024),
             bags.pack_file(bags.write_sqlite(tmp_path / "a.db3", jpeg)),
             CONTAINERS["mcap-split"](tmp_path / "parts", jpeg)]
    poses = []
    for index, path in enumerate(paths):
        out = tmp_path / f"out{index}"
        pilotage("localize", path, "--calib", flight, "--out", out)
        poses.append((out / "local.tum").read_text())
    assert len(poses[0].splitlines()) > 45 and len(set(poses)) == 1
