"""The clients, flags, outputs and protocol of release 0.1. See README.md."""

import json
import pathlib
import re
import subprocess

import numpy as np
import pytest
from google.protobuf import descriptor_pb2

from python_client import installed_client
from servers import Server

HERE = pathlib.Path(__file__).resolve().parent


def promised(name):
    return set((HERE / name).read_text().splitlines())


def flags_of(pilotage, commands):
    for command in commands:
        text = pilotage(*command.split(), "--help").stdout
        for names in re.findall(r"^ +(-[-\w,]+)", text, re.MULTILINE):
            yield from (f"{command}: {name}" for name in names.split(","))


def keys_of(value, path):
    if isinstance(value, dict):
        for key, item in value.items():
            yield from keys_of(item, f"{path}.{key}")
    elif isinstance(value, list):
        for item in value:
            yield from keys_of(item, f"{path}[]")
    elif value is not None:
        yield f"{path} {({str: 'text', bool: 'boolean'}).get(type(value), 'number')}"


def outputs_of(pilotage, site, folder):
    store, run = ("--store", site.copy_store(folder)), folder / "run"
    printed = {
        "localize": (site.short, "--map", "site", *store, "--out", run),
        "eval": (run / "poses.csv", site.short / "truth.tum"),
        "check": (site.short,),
        "map list": store,
        "map show": ("site", *store),
        "map verify": ("site", *store),
    }
    for command, words in printed.items():
        yield from keys_of(json.loads(pilotage(*command.split(), *words, "--json").stdout),
                           f"{command}: ")
    yield from keys_of(json.loads((run / "summary.json").read_text()), "summary.json: ")
    yield from (f"localize writes {file.name}" for file in run.iterdir())
    columns = (run / "poses.csv").read_text().partition("\n")[0].split(",")
    yield from (f"poses.csv: {place:02} {name}" for place, name in enumerate(columns))


def members_of(scope, messages, enums):
    for enum in enums:
        yield from (f"{scope}.{enum.name}.{value.name} = {value.number}" for value in enum.value)
    for message in messages:
        name = f"{scope}.{message.name}"
        for field in message.field:
            kind = field.type_name or field.Type.Name(field.type)
            many = "repeated " * (field.label == field.LABEL_REPEATED)
            yield f"{name}.{field.name} = {field.number} {many}{kind}"
        yield from members_of(name, message.nested_type, message.enum_type)


def protocol_of(proto, folder):
    subprocess.run(["protoc", f"-I{proto}", f"-o{folder}/all", *proto.glob("pilotage/v1/*.proto")],
                   check=True)
    for file in descriptor_pb2.FileDescriptorSet.FromString((folder / "all").read_bytes()).file:
        yield from members_of(file.package, file.message_type, file.enum_type)
        for service in file.service:
            for rpc in service.method:
                yield (f"{file.package}.{service.name}/{rpc.name} "
                       f"{'stream ' * rpc.client_streaming}{rpc.input_type} -> "
                       f"{'stream ' * rpc.server_streaming}{rpc.output_type}")


@pytest.fixture
def server(pilotage, site, tmp_path):
    with Server(pilotage, "--store", site.copy_store(tmp_path)) as running:
        yield running


def test_every_flag_is_still_offered(pilotage):
    flags = promised("flags.txt")
    assert not flags - set(flags_of(pilotage, {line.partition(":")[0] for line in flags}))


def test_every_output_is_still_written(pilotage, site, tmp_path):
    assert not promised("outputs.txt") - set(outputs_of(pilotage, site, tmp_path))


def test_the_protocol_only_grows(tmp_path):
    assert not promised("protocol.txt") - set(protocol_of(HERE.parents[1] / "proto", tmp_path))


def test_the_cpp_client(pilotage, server):
    done = subprocess.run([pilotage.path.parent / "tests/released_robot", server.address],
                          capture_output=True, text=True, timeout=120, check=True)
    answers, status, speed_error = done.stdout.split()
    assert (answers, status, done.stderr) == ("30", "ODOMETRY", "")
    assert abs(float(speed_error)) < 0.05


def test_the_python_client(server):
    """A stereo robot stands in front of some points."""
    client = installed_client()
    rig = client.Rig(
        [client.Camera(640, 480, fx=400, fy=400, cx=320, cy=240,
                       imu_from_cam=client.Pose.from_matrix(
                           [[0, 0, 1, 0], [-1, 0, 0, left], [0, -1, 0, 0], [0, 0, 0, 1]]),
                       distortion="radtan", coefficients=[0, 0, 0, 0]) for left in (0.05, -0.05)],
        client.ImuNoise(gyro_density=2e-4, gyro_walk=2e-5, accel_density=2e-3, accel_walk=3e-3))
    ids, random = np.arange(60), np.random.default_rng(1)
    pixels = random.uniform(50, 430, (60, 2))
    shifts = random.uniform(5, 15, (60, 1)) * [1, 0]
    with client.Connection(server.address) as connection:
        assert [entry.name for entry in connection.maps()] == ["site"]
        with pytest.raises(client.PilotageError) as refusal:
            with client.Session(connection, rig, map="nowhere", replay=True) as refused:
                refused.finish()
        assert refusal.value.code == "NOT_FOUND"
        with client.Session(connection, rig, robot="released", map="site", map_version=1,
                            replay=True, retry_for_s=30, on_warning=print) as session:
            for frame in range(1, 21):
                stamps = 5_000_000 * np.arange(20 * frame - 19, 20 * frame + 1)
                session.add_imu(stamps, random.normal(0, 0.002, (20, 3)),
                                random.normal([0, 0, 9.81], 0.02, (20, 3)))
                session.add_frame(int(stamps[-1]), client.Tracks(ids, pixels),
                                  client.Tracks(ids, pixels - shifts))
            session.finish()
            estimates = list(session.estimates(wait_s=0))
            assert (session.dropped_frames, session.reconnects) == (0, 0)
    last = estimates[-1]
    assert (len(estimates), last.frame_time_ns, last.time_ns) == (20, 2 * 10**9, 2 * 10**9)
    assert last.status is client.Status.ODOMETRY and last.reason
    assert last.map_from_imu is None and last.map_from_local is None
    assert np.linalg.norm(last.motion.odom_from_imu.translation) < 0.05
    assert last.motion.odom_from_imu.matrix.shape == (4, 4)
    assert last.motion.local_from_imu.pose.quaternion.shape == (4,)
    assert last.motion.local_from_imu.covariance.shape == (6, 6)
