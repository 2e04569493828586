"""Speaks the protocol without our client, from nothing but the .proto files."""

import functools
import pathlib
import queue
import re
import subprocess
import tempfile

import grpc
from google.protobuf import descriptor_pb2, descriptor_pool, message_factory

PROTO = pathlib.Path(__file__).resolve().parents[2] / "proto"
LOCALIZE = "/pilotage.v1.SessionService/Localize"
WIDTH, HEIGHT = 640, 480


@functools.cache
def schema():
    """The descriptors of all files of the wire protocol."""
    files = [path.relative_to(PROTO) for path in sorted(PROTO.glob("pilotage/v1/*.proto"))]
    with tempfile.NamedTemporaryFile() as output:
        subprocess.run(["protoc", f"-I{PROTO}", "--include_imports",
                        f"--descriptor_set_out={output.name}", *files], check=True)
        return descriptor_pb2.FileDescriptorSet.FromString(output.read()).file


@functools.cache
def _factory():
    pool = descriptor_pool.DescriptorPool()
    for file in schema():
        pool.Add(file)
    return message_factory.MessageFactory(pool)


def message(name):
    """The class of a message, such as "Hello"."""
    factory = _factory()
    return factory.GetPrototype(factory.pool.FindMessageTypeByName(f"pilotage.v1.{name}"))


def request(**fields):
    return message("SessionRequest")(**fields)


def hello(robot="robot", map_name="", **fields):
    """The first request of a robot with one camera."""
    camera = dict(model=dict(width=WIDTH, height=HEIGHT, fx=450, fy=450, cx=320, cy=240),
                  imu_from_cam=dict(rotation=dict(w=1)))
    noise = dict(gyro_density=2e-4, gyro_walk=2e-5, accel_density=2e-3, accel_walk=3e-3)
    return request(hello=dict(robot=robot, map=dict(name=map_name),
                              rig=dict(cameras=[camera], imu_noise=noise), **fields))


def resting(index, **frame):
    """Frame `index` of a robot at rest, at 10 Hz, with the IMU samples that it needs."""
    stamps = [(10 * index + step) * 10**7 for step in range(6, 16)]
    if "images" not in frame:
        pixels = [value for i in range(30) for value in (60 + 99 * (i % 6), 60 + i // 6 * 90)]
        frame["tracks"] = [dict(id_steps=[1] * 30, pixels=pixels)]
    return request(imu=dict(time_ns=stamps, gyro=[0, 0, 0] * 10, accel=[0, 0, 9.81] * 10),
                   frame=dict(time_ns=(index + 1) * 10**8, **frame), sequence=index + 1)


def open_channel(address, ca=None, identity=None):
    """A connection of its own. `identity` is the files of a certificate and its key."""
    options = [("grpc.use_local_subchannel_pool", 1), ("grpc.enable_http_proxy", 0)]
    if ca is None:
        return grpc.insecure_channel(address, options)
    chain, key = [path.read_bytes() for path in identity] if identity else (None, None)
    return grpc.secure_channel(address, grpc.ssl_channel_credentials(ca.read_bytes(), key, chain),
                               options)


def bearer(token):
    return [("authorization", f"Bearer {token}")] if token else []


def call(channel, method, payload, response, token=None):
    """One unary call, such as "FleetService/ListRobots"."""
    stub = channel.unary_unary(f"/pilotage.v1.{method}",
                               response_deserializer=message(response).FromString)
    return stub(payload.SerializeToString(), metadata=bearer(token), timeout=30)


def reflected_services(channel, token=None):
    """Asks gRPC's reflection service for its list."""
    stub = channel.stream_stream("/grpc.reflection.v1alpha.ServerReflection/ServerReflectionInfo")
    list_services = b"\x3a\x00"
    answer = next(stub(iter([list_services]), metadata=bearer(token), timeout=30))
    return {name.decode() for name in re.findall(rb"(?:pilotage|grpc)\.[A-Za-z0-9.]+", answer)}


class Stream:
    """One session. It sends messages, or any bytes, and reads only when asked to."""

    def __init__(self, address, token=None, **tls):
        self._channel = open_channel(address, **tls)
        self._outgoing = queue.Queue()
        stub = self._channel.stream_stream(
            LOCALIZE, response_deserializer=message("SessionResponse").FromString)
        self._call = stub(iter(self._outgoing.get, None), metadata=bearer(token), timeout=240)

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self._outgoing.put(None)
        self._call.cancel()
        self._channel.close()

    def send(self, *requests):
        for item in requests:
            self._outgoing.put(item if isinstance(item, bytes) else item.SerializeToString())
        return self

    def ask(self, item):
        return next(self.send(item)._call)

    def ending(self):
        """Reads to the end. Returns the status code, its message and the responses."""
        responses = []
        try:
            for response in self._call:
                responses.append(response)
        except grpc.RpcError:
            pass
        return self._call.code(), self._call.details(), responses

    def finish(self):
        self._outgoing.put(None)
        return self.ending()
