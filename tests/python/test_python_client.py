"""The Python client, installed with pip, against the real server."""

import dataclasses
import importlib.metadata
import time

import numpy as np
import pytest
import yaml

from network import Relay
from python_client import installed_client
from servers import Server, fleet, free_port, wait_for


@pytest.fixture(scope="module")
def client():
    return installed_client()


@pytest.fixture
def server(pilotage, site, tmp_path):
    with Server(pilotage, "--store", site.copy_store(tmp_path)) as server:
        yield server


@pytest.fixture
def drive(client, site):
    return Drive(client, site.drive)


class Drive:
    """The first six seconds of a recording."""

    def __init__(self, client, folder):
        camera, imu = (yaml.safe_load((folder / "mav0" / name / "sensor.yaml").read_text())
                       for name in ("cam0", "imu0"))
        imu_from_cam = client.Pose.from_matrix(np.reshape(camera["T_BS"]["data"], (4, 4)))
        self.rig = client.Rig(
            [client.Camera(*camera["resolution"], *camera["intrinsics"], imu_from_cam, "radtan",
                           np.array(camera["distortion_coefficients"], float))],
            client.ImuNoise(*(float(imu[f"{sensor}_{kind}"])
                              for sensor in ("gyroscope", "accelerometer")
                              for kind in ("noise_density", "random_walk"))))
        self.images = sorted((folder / "mav0/cam0/data").iterdir())[:60]
        self.stamps = [int(image.stem) for image in self.images]
        table = np.loadtxt(folder / "mav0/imu0/data.csv", delimiter=",", dtype=str)
        self._imu_ns, self._imu = table[:, 0].astype(np.int64), table[:, 1:].astype(float)
        self._truth = np.loadtxt(folder / "truth.tum")

    def play(self, session, frames=range(60), view=lambda file: file.read_bytes()):
        ends = [0, *np.searchsorted(self._imu_ns, self.stamps, side="right")]
        for i in frames:
            due = slice(ends[i], ends[i + 1])
            session.add_imu(self._imu_ns[due], self._imu[due, :3], self._imu[due, 3:])
            session.add_frame(self.stamps[i], view(self.images[i]))

    def error_m(self, estimate):
        true = self._truth[np.abs(self._truth[:, 0] - estimate.time_ns / 1e9).argmin(), 1:4]
        return np.linalg.norm(estimate.map_from_imu.pose.translation - true)


def replay(client, server, drive, **play):
    with client.Connection(server.address) as connection:
        with client.Session(connection, drive.rig, map="site", replay=True) as session:
            drive.play(session, **play)
            return session.finish(), session.estimates()


def test_it_has_the_programs_version_and_is_typed(client, pilotage):
    assert pilotage("--version").stdout.split() == [
        "pilotage", importlib.metadata.version("pilotage")]
    files = {file.name for file in importlib.metadata.files("pilotage")}
    assert {"py.typed", "session_pb2.pyi"} <= files


def detailed_rig(client, drive, **camera):
    return dataclasses.replace(
        drive.rig, time_offset_sigma_s=0.004,
        imu_intrinsics=client.ImuIntrinsics(np.eye(3) + np.diag([0.01, 0.02], 1), np.eye(3),
                                            gyro_sigma=np.full((3, 3), 0.002)),
        cameras=[dataclasses.replace(drive.rig.cameras[0], **{
            "lens_sigma": [2, 2, 1, 1, 0.01, 0.01, 0, 0], "readout_s": 0.01,
            "readout_sigma_s": 0.0, **camera})])


def test_an_estimate_carries_a_protection_level_and_a_rig_for_the_next_hello(client, drive):
    from pilotage.v1 import session_pb2
    sent = detailed_rig(client, drive).to_message()
    assert sent.cameras[0].HasField("readout_sigma_s") and sent.imu_intrinsics.gyro[1] == 0.01
    estimate = client.Estimate.from_message(session_pb2.Estimate(
        calibration=sent, protection={"horizontal_m": 0.2, "vertical_m": 0.1}))
    assert estimate.protection == client.ProtectionLevel(0.2, 0.1)
    assert estimate.calibration.to_message() == sent
    bare = client.Estimate.from_message(session_pb2.Estimate())
    assert bare.protection is None and bare.calibration is None


def test_the_server_checks_a_rigs_details_and_mask(client, server, drive):
    def greet(**camera):
        with client.Connection(server.address) as connection:
            client.Session(connection, detailed_rig(client, drive, **camera)).finish()

    mask = np.ones((240, 376), bool)
    mask[0, :5] = mask[200:] = False
    runs = detailed_rig(client, drive, mask=mask).to_message().cameras[0].mask_runs
    assert runs == [0, 5, 200 * 376 - 5, 40 * 376]
    greet(mask=mask)
    with pytest.raises(ValueError, match="mask has the shape"):
        greet(mask=mask.T)
    with pytest.raises(client.PilotageError, match="readout time"):
        greet(readout_s=30)
    with pytest.raises(client.PilotageError, match="solid areas"):
        greet(width=1200, height=900, mask=np.indices((900, 1200))[1] % 2)


def test_a_replay_is_localized(client, server, drive):
    summary, estimates = replay(client, server, drive)
    assert [estimate.frame_time_ns for estimate in estimates] == drive.stamps
    assert estimates[0].status is client.Status.INITIALIZING and estimates[0].motion is None
    last = estimates[-1]
    assert last.status is client.Status.LOCALIZED and drive.error_m(last) < 0.1
    assert np.linalg.eigvalsh(last.map_from_imu.covariance).min() > 0
    assert np.allclose(last.map_from_local.pose.matrix @ last.motion.local_from_imu.pose.matrix,
                       last.map_from_imu.pose.matrix)
    assert summary.stage_cpu_s["tracking"] > 0


@pytest.mark.parametrize("convert", [
    np.asfortranarray, lambda grey: np.dstack([grey] * 3),
    lambda grey: (grey.astype(np.uint16) << 8).astype(">u2")], ids=["grey", "bgr", "16-bit"])
def test_arrays_serve_as_images(client, server, drive, convert):
    images = pytest.importorskip("PIL.Image")
    summary, estimates = replay(client, server, drive,
                                view=lambda file: convert(np.asarray(images.open(file))))
    assert not summary.fault_counts and drive.error_m(estimates[-1]) < 0.1


def test_tracks_serve_in_place_of_images(client, server, drive):
    pixels = np.random.default_rng(1).uniform((20, 20), (356, 220), (100, 2))
    with client.Connection(server.address) as connection, client.Session(
            connection, drive.rig, replay=True) as session:
        for time_ns in range(5_000_000, 3_000_000_000, 5_000_000):  # A robot at rest.
            session.add_imu(time_ns, [0, 0, 0], [0, 0, 9.81])
            if time_ns % 100_000_000 == 0:
                session.add_frame(time_ns, client.Tracks(np.arange(100)[::-1] * 7, pixels))
        session.finish()
        last = session.estimates()[-1]
    assert last.tracks == 100 and last.status is client.Status.ODOMETRY


def test_settings_reach_the_server(client, server, drive):
    with client.Connection(server.address) as connection:
        with client.Session(connection, drive.rig, replay=True,
                            settings={"max_tracks": 50}) as session:
            drive.play(session, range(30))
            session.finish()
            assert 30 < max(estimate.tracks for estimate in session.estimates()) <= 50
        with client.Session(connection, drive.rig, settings={"max_tracks": 10**6}) as session, \
                pytest.raises(client.PilotageError, match="from 50 to 400"):
            drive.play(session, range(1))
            session.finish()


def test_it_resumes_when_the_server_is_killed(client, server, drive):
    warnings, estimates = [], []
    with client.Connection(server.address) as connection, client.Session(
            connection, drive.rig, map="site", replay=True, on_warning=warnings.append) as session:
        drive.play(session, range(48))
        wait_for(lambda: estimates.extend(session.estimates()) or len(estimates) > 45, "answers")
        server.kill()
        server.restart()
        drive.play(session, range(48, 60))
        session.finish()
        estimates += session.estimates()
    assert [estimate.frame_time_ns for estimate in estimates] == drive.stamps
    assert session.reconnects == 1 and "link_lost" in [warning.code for warning in warnings]
    odometry = np.array([estimate.motion.odom_from_imu.translation for estimate in estimates[40:]])
    assert np.linalg.norm(np.diff(odometry, 2, axis=0), axis=1).max() < 0.05
    assert estimates[-1].status is client.Status.LOCALIZED and drive.error_m(estimates[-1]) < 0.1


def test_a_silent_link_is_noticed_within_20_s(client, server, drive):
    warnings = []
    with Relay(server.address) as link, client.Connection(link.address) as connection, \
            client.Session(connection, drive.rig, on_warning=warnings.append):
        wait_for(lambda: server.events("session_started"), "the session")
        time.sleep(0.5)
        link.cut()
        wait_for(lambda: warnings, "the warning", timeout=23)
    assert warnings[0].code == "link_lost"


def test_a_live_session_drops_old_frames_but_no_samples(client, server, drive):
    server.stop()
    with client.Connection(server.address) as connection, client.Session(
            connection, drive.rig) as session:
        drive.play(session, range(30))
        time.sleep(0.6)
        server.restart()
        wait_for(lambda: server.events("session_started"), "the session")
        drive.play(session, [30])
        assert "imu_gap" not in session.finish().fault_counts
        answered = [estimate.frame_time_ns for estimate in session.estimates()]
        assert answered[-1] == drive.stamps[30]
        assert 15 < session.dropped_frames == 31 - len(answered)


def test_a_new_stream_gets_the_frames_of_an_outage_thinned(client):
    outbox = client._outbox.Outbox(replay=False)
    for tenth in range(6):
        outbox.push(client._outbox.Part(b"%d" % tenth, frame_ns=tenth,
                                        made=time.monotonic() - 5 + tenth / 10))
    assert outbox.pop() == b""
    outbox.rewind()
    assert [outbox.pop()[:1] for _ in range(4)] == [b"0", b"2", b"4", b""]


def test_commands_reach_the_server(client, pilotage, server, drive):
    warnings = []
    with client.Connection(server.address) as connection, client.Session(
            connection, drive.rig, robot="<b>é", on_warning=warnings.append) as session:
        session.change_map("nowhere")
        session.reset()
        session.set_hint(client.UncertainPose(client.Pose.from_matrix(np.eye(4)), -np.eye(6)))
        session.change_map("site")
        wait_for(lambda: fleet(pilotage, server.address).get("<b>é", {}).get("map") == "site",
                 "the map to change")
        session.finish()
    assert [warning.code for warning in warnings] == ["map_refused", "hint_refused"]


def test_a_dismissed_robot_stays_away(client, pilotage, server, drive):
    with client.Connection(server.address) as connection:
        session = client.Session(connection, drive.rig, robot="ann")
        wait_for(lambda: "ann" in fleet(pilotage, server.address), "the robot")
        pilotage("fleet", "disconnect", "ann", "--server", server.address)
        with pytest.raises(client.PilotageError, match="ABORTED.*operator"):
            session.estimates(wait_s=30)
    assert session.reconnects == 0 and len(server.events("session_started")) == 1


def test_failures_are_raised_with_their_cause(client, server, drive):
    with client.Connection(server.address) as connection:
        with pytest.raises(client.PilotageError, match="NOT_FOUND.*nowhere"):
            client.Session(connection, drive.rig, map="nowhere").estimates(wait_s=30)
    address = f"127.0.0.1:{free_port()}"
    with client.Connection(address) as connection:
        with pytest.raises(client.PilotageError, match=f"UNAVAILABLE: {address}"):
            drive.play(client.Session(connection, drive.rig, replay=True, retry_for_s=0.3))


def test_bad_arrays_are_refused_at_the_call(client, server, drive):
    with client.Connection(server.address) as connection, client.Session(
            connection, drive.rig) as session:
        for mistake, words in [
                (lambda: session.add_imu(1.5, [0, 0, 0], [0, 0, 9.8]), "time_ns is float64"),
                (lambda: session.add_imu([1, 2], np.zeros((3, 2)), np.zeros((2, 3))), "gyro has"),
                (lambda: session.add_frame(1, np.zeros((240, 376))), "image is float64"),
                (lambda: session.add_frame(1, client.Tracks([1], np.zeros((2, 2)))), "pixels has"),
                (lambda: client.Pose.from_matrix(np.diag([1, 1, -1, 1])), "rotation")]:
            with pytest.raises(ValueError, match=words):
                mistake()
        session.add_imu(1, [0, 0, 0], [0, 0, 9.8])
        assert session.finish().fault_counts == {}


def test_tls_and_tokens(client, pilotage, site, drive, tmp_path):
    pilotage("credentials", tmp_path)
    tls = {"ca": tmp_path / "ca.pem", "cert": tmp_path / "client.pem",
           "key": tmp_path / "client.key"}
    token = (tmp_path / "robot.token").read_text()
    with Server(pilotage, "--store", site.copy_store(tmp_path), "--client-ca", tls["ca"],
                "--tls-cert", tmp_path / "server.pem", "--tls-key", tmp_path / "server.key",
                "--tokens", tmp_path / "tokens.json") as server:
        with client.Connection(server.address, token=token, **tls) as connection:
            assert [(map.name, map.version) for map in connection.maps()] == [("site", 1)]
            client.Session(connection, drive.rig, map="site").finish()
        with client.Connection(server.address, **tls) as connection:
            with pytest.raises(client.PilotageError, match="UNAUTHENTICATED"):
                client.Session(connection, drive.rig).finish()
    # Making a connection uses no network.
    with pytest.raises(ValueError, match="unencrypted"):
        client.Connection("site.example:7450", token=token)


@pytest.mark.parametrize("quaternion", [(0, 0, 0, 1), (1, 0, 0, 0), (0, 0.6, 0.8, 0),
                                        (1e-9, 0, 0, 1), (0.5, -0.5, 0.5, 0.5)])
def test_poses_survive_a_matrix(client, quaternion):
    pose = client.Pose.from_matrix(client.Pose(np.array([1, 2, 3]), np.array(quaternion)).matrix)
    assert np.allclose(pose.translation, [1, 2, 3])
    assert abs(pose.quaternion @ quaternion) == pytest.approx(1, abs=1e-12)


def test_a_resume_leaves_out_what_came_before_the_clock_was_set_back(client):
    outbox = client._outbox.Outbox(replay=True)
    for stamp in (5000, 5001, 10, 11, 12):
        outbox.push(client._outbox.Part(b"<%d>" % stamp, last_imu_ns=stamp))
    outbox.pop()
    outbox.acknowledge(1)
    outbox.set_checkpoint(client._outbox.session_pb2.Checkpoint(imu_time_ns=11, frame_time_ns=11))
    outbox.rewind()
    assert outbox.pop().startswith(b"<11><12>")
