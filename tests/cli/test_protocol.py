"""The session stream as a stranger's client meets it: answers, refusals and limits."""

import contextlib
import json
import random
import struct
import zlib

import pytest
import wire
from grpc import StatusCode
from servers import Server, fleet, wait_for
from sites import pose_rows, summary
from wire import Stream, hello, request, resting


@pytest.fixture(scope="module")
def server(pilotage, tmp_path_factory):
    with Server(pilotage, "--store", tmp_path_factory.mktemp("store")) as running:
        yield running


def warning_codes(responses):
    return [warning.code for response in responses for warning in response.warnings]


def png(width, height):
    """A black image, cut short if it is very large."""
    def chunk(body):
        return struct.pack(">I", len(body) - 4) + body + struct.pack(">I", zlib.crc32(body))
    header = struct.pack(">IIBBBBB", width, height, 8, 0, 0, 0, 0)
    rows = zlib.compress(bytes(min((width + 1) * height, 13 * 10**6)))
    return b"\x89PNG\r\n\x1a\n" + chunk(b"IHDR" + header) + chunk(b"IDAT" + rows) + chunk(b"IEND")


def test_every_frame_is_answered_in_full(server):
    with Stream(server.address) as stream:
        code, _, responses = stream.send(hello(replay=True), *map(resting, range(30))).finish()
    assert code == StatusCode.OK
    assert responses[0].info.session_id != 0 and "filter" in responses[-1].summary.stage_cpu_s
    assert [response.sequence for response in responses[1:-1]] == list(range(1, 31))
    estimates = [estimate for response in responses for estimate in response.estimates]
    assert [e.frame_time_ns for e in estimates] == [(i + 1) * 10**8 for i in range(30)]
    motion = estimates[-1].motion
    assert estimates[0].reason and not estimates[0].HasField("motion")
    assert [len(motion.local_from_imu.covariance), len(motion.velocity_covariance),
            len(motion.bias_covariance), len(motion.gyro_bias)] == [36, 9, 36, 3]
    assert max(map(abs, motion.velocity_in_local)) < 0.01


def test_health_and_reflection(server):
    with wire.open_channel(server.address) as channel:
        assert channel.unary_unary("/grpc.health.v1.Health/Check")(b"") == b"\x08\x01"  # SERVING.
        assert wire.reflected_services(channel) >= {
            "pilotage.v1.SessionService", "pilotage.v1.MapService", "pilotage.v1.FleetService"}
    assert server.get("/readyz") == (200, "ready\n")
    assert server.get("/nothing")[0] == 404


def with_camera(**model):
    first = hello()
    first.hello.rig.cameras[0].model.MergeFrom(wire.message("Camera")(**model))
    return first


MALFORMED = {
    "no hello": lambda: ([resting(0)], "hello"),
    "two hellos": lambda: ([hello(), hello()], "hello"),
    "not protobuf": lambda: ([hello(), b"\xff" * 99], "SessionRequest"),
    "no rig": lambda: ([request(hello=dict(robot="r"))], "rig"),
    "NaN in the rig": lambda: ([with_camera(fx=float("nan"))], "fx"),
    "huge camera": lambda: ([with_camera(width=8000, height=8000)], "limit"),
    "unknown filter": lambda: ([hello(filter="best")], "msoc-s-ikf"),
    "long name": lambda: ([hello("r" * 129)], "128"),
    "ragged IMU": lambda: ([hello(), request(imu=dict(time_ns=[1], gyro=[0]))], "three"),
    # A frame of a million empty matches.
    "many fields": lambda: ([hello(), b"\x32\x80\x80\x80\x01" + b"\x2a\x00" * 2**20], "fields"),
}


@pytest.mark.parametrize("case", MALFORMED)
def test_a_malformed_request_ends_its_stream_with_the_cause(server, case):
    requests, cause = MALFORMED[case]()
    with Stream(server.address) as stream:
        code, details, _ = stream.send(*requests).ending()
    assert code == StatusCode.INVALID_ARGUMENT and cause in details


def test_a_message_over_the_limit_is_refused(server):
    with Stream(server.address) as stream:
        stream.ask(hello())
        assert stream.send(bytes(33 << 20)).ending()[0] == StatusCode.RESOURCE_EXHAUSTED


@pytest.mark.parametrize("image, usable", [
    (dict(data=bytes(640 * 480), width=640, height=480), True),
    (dict(data=bytes(960000), width=640, height=480, pixel_format="bgr8", row_bytes=2000), True),
    (dict(encoding="ENCODING_PNG", data=png(640, 480)), True),
    (dict(data=bytes(10), width=640, height=480), False),
    (dict(encoding="ENCODING_PNG", data=png(32, 24)), False),
    (dict(encoding="ENCODING_PNG", data=png(60000, 60000)), False),
    (dict(encoding="ENCODING_JPEG", data=b"\xff\xd8\xff" + bytes(99)), False),
])
def test_an_unusable_image_counts_as_missing(server, image, usable):
    with Stream(server.address) as stream:
        stream.ask(hello())
        response = stream.ask(resting(0, images=[image]))
    assert len(response.estimates) == 1
    assert warning_codes([response]) == ([] if usable else ["bad_image"])


def test_a_bad_frame_or_command_leaves_the_session_running(server):
    ragged = resting(0)
    ragged.frame.tracks[0].pixels.append(1)
    with Stream(server.address) as stream:
        code, _, responses = stream.send(
            hello(replay=True), ragged, request(hint=dict(covariance=[1])),
            request(change_map=dict(name="attic")), request(reset=True), resting(1)).finish()
    assert code == StatusCode.OK
    assert warning_codes(responses) == ["bad_frame", "hint_refused", "map_refused"]
    assert list(responses[1].dropped_frames) == [10**8]
    assert [e.frame_time_ns for response in responses for e in response.estimates] == [2 * 10**8]


def test_a_checkpoint_resumes_unless_it_fails_its_checks(server):
    with Stream(server.address) as stream:
        responses = stream.send(hello(replay=True), *map(resting, range(20))).finish()[2]
    good = [r.checkpoint for r in responses if r.HasField("checkpoint")][-1]
    with Stream(server.address) as stream:
        responses = stream.send(hello(resume=good, replay=True),
                                *map(resting, range(25))).finish()[2]
    estimates = [estimate for response in responses for estimate in response.estimates]
    assert responses[0].info.resumed and estimates[0].frame_time_ns == good.frame_time_ns + 10**8
    assert all(e.HasField("motion") and not e.warnings for e in estimates)

    values = list(good.values)
    for broken in ([], values[:-1], [float("nan")] * len(values), [-1e300] * len(values)):
        good.values[:] = broken
        with Stream(server.address) as stream:
            welcome = stream.ask(hello(resume=good))
            assert not welcome.info.resumed and warning_codes([welcome]) == ["checkpoint_refused"]
            assert len(stream.ask(resting(30)).estimates) == 1


def test_a_robot_that_comes_back_replaces_its_old_stream(server):
    with Stream(server.address) as old, Stream(server.address) as new:
        old.ask(hello(session_id=7))
        new.ask(hello(session_id=7))
        assert old.ending()[0] == StatusCode.ABORTED
        assert len(new.ask(resting(0)).estimates) == 1


@pytest.mark.parametrize("replay", [False, True])
def test_only_a_live_session_drops_frames_and_none_drops_samples(pilotage, tmp_path, replay):
    first = with_camera(width=1000, height=800)
    first.hello.replay = replay
    image = dict(encoding="ENCODING_PNG", data=png(1000, 800))
    with Server(pilotage, "--store", tmp_path, "--max-lag", 0) as server, \
            Stream(server.address) as stream:
        responses = stream.send(first, *(resting(i, images=[image]) for i in range(40))).finish()[2]
        metrics = server.metrics()
    dropped = [stamp for response in responses for stamp in response.dropped_frames]
    answered = [e.frame_time_ns for response in responses for e in response.estimates]
    assert sorted(dropped + answered) == [(i + 1) * 10**8 for i in range(40)]
    assert bool(dropped) == ("frames_dropped" in warning_codes(responses)) == (not replay)
    assert metrics["pilotage_imu_samples_total"] == 400
    assert metrics["pilotage_dropped_frames_total"] == len(dropped)
    assert metrics["pilotage_frame_lag_seconds_count"] == len(answered)


def test_frames_that_wait_for_the_imu_cannot_fill_the_memory(server):
    image = dict(encoding="ENCODING_PNG", data=png(4000, 3000))
    with Stream(server.address) as stream:
        stream.ask(with_camera(width=4000, height=3000))
        answers = [stream.ask(request(frame=dict(time_ns=i, images=[image]), sequence=i))
                   for i in range(1, 13)]
    assert warning_codes(answers) == [] and any(answer.estimates for answer in answers)


def test_a_full_worker_refuses_new_robots_and_serves_the_rest(pilotage, tmp_path):
    with Server(pilotage, "--store", tmp_path, "--max-sessions", 1) as server:
        with Stream(server.address) as first:
            first.ask(hello("first"))
            with Stream(server.address) as second:
                code, details, _ = second.send(hello("second")).ending()
            assert code == StatusCode.RESOURCE_EXHAUSTED and "--max-sessions" in details
            assert len(first.ask(resting(0)).estimates) == 1
            assert first.finish()[0] == StatusCode.OK
        wait_for(lambda: len(server.events("session_ended")) == 2, "both to end")
        with Stream(server.address) as third:
            assert third.ask(hello("third")).HasField("info")


def test_sigterm_hands_over_with_a_checkpoint(pilotage, tmp_path):
    with Server(pilotage, "--store", tmp_path, "--drain-delay", 1) as server, \
            Stream(server.address) as stream:
        for item in [hello(), *map(resting, range(20))]:
            stream.ask(item)
        server.process.terminate()
        wait_for(lambda: server.get("/readyz")[0] == 503, "readiness to go")
        code, _, responses = stream.ending()
        server.wait()
    assert code == StatusCode.UNAVAILABLE and responses[-1].checkpoint.frame_time_ns == 2 * 10**9


def test_a_second_server_cannot_take_the_port(pilotage, server, tmp_path):
    refusal = pilotage("serve", "--store", tmp_path, "--listen", server.address, expect=1)
    assert "--listen" in refusal.stderr


def test_misbehaving_clients_change_no_other_robots_poses(pilotage, site, tmp_path):
    noise = random.Random(1)
    run = ["localize", site.drive, "--map", "site", "--out"]
    pilotage(*run, tmp_path / "alone", "--store", site.store)
    with Server(pilotage, "--store", site.copy_store(tmp_path), "--threads", 1,
                "--idle-timeout", 2, "--max-rate", 300) as server, contextlib.ExitStack() as stack:
        def start(*requests):
            return stack.enter_context(Stream(server.address)).send(*requests)

        wild = [resting(i) for i in range(100)]
        for item in wild[20:]:
            item.imu.accel[:] = [noise.choice([1e300, -90, float("inf"), 0]) for _ in range(30)]
            item.frame.time_ns = noise.choice([item.frame.time_ns, -2**63, 2**63 - 1])
        garbage = start(hello("garbage", "site"), *(noise.randbytes(500) for _ in range(50)))
        diverging = start(hello("diverging", "site", replay=True), *wild)
        flooding = start(hello("flooding", "site"), *[request(reset=True)] * 20_000)
        silent = start()
        stalled = start(hello("stalled", "site"), resting(0))
        start(hello("deaf", "site", replay=True), *map(resting, range(1500)))
        pilotage(*run, tmp_path / "crowded", "--server", server.address)

        assert garbage.ending()[0] == StatusCode.INVALID_ARGUMENT
        assert flooding.ending()[0] == StatusCode.RESOURCE_EXHAUSTED
        for stream in (silent, stalled, diverging):
            assert stream.ending()[0] == StatusCode.DEADLINE_EXCEEDED
        wait_for(lambda: len(server.events("session_ended")) == 7, "the deaf one to be ended")
        assert fleet(pilotage, server.address) == {}
    assert summary(tmp_path / "alone")["localized_frames"] > 200
    assert pose_rows(tmp_path / "crowded") == pose_rows(tmp_path / "alone")


def test_names_stay_text_in_listings_and_logs(pilotage, server):
    name = 'a"b\n\x1b[2J<i>é'
    with Stream(server.address) as stream:
        stream.ask(hello(name))
        assert name in fleet(pilotage, server.address)
        assert "\x1b" not in pilotage("fleet", "list", "--server", server.address).stdout
        wait_for(lambda: any(e["robot"] == name for e in server.events("session_started")), "a log")
    assert all(json.loads(line)["level"] for line in server.stderr.split("\n")[:-1])
