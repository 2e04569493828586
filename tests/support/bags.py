"""Writes one recording into every kind of bag, with writers that share no code with the readers.

ROS 1 bags come from ROS's own `rosbag`, SQLite bags from Python's `sqlite3`, and MCAP files from
`write_mcap` below or from the reference library `@mcap/core`.
"""

import ctypes
import dataclasses
import io
import pathlib
import sqlite3
import struct
import zlib

import genpy
import numpy
import rosbag
import sensor_msgs.msg as ros1
from geometry_msgs.msg import TransformStamped
from PIL import Image
from tf2_msgs.msg import TFMessage

from node import run_node


@dataclasses.dataclass
class Message:
    topic: str
    time_ns: int
    type: str  # Without its package: any that `cdr` writes.
    fields: dict
    frame: str = "sensor_x"

    @property
    def received_ns(self):
        """Images arrive later than samples, and both on another clock than their stamps."""
        return self.time_ns + 10**12 + (0 if self.type == "Imu" else 40_000_000)


def compressed(data):
    return "CompressedImage", {"format": "jpeg", "data": data}


def raw(encoding="mono8", padding=0, big_endian=False):
    """Returns a function that turns a grey JPEG into a raw image with the same luma."""
    def convert(data):
        grey = numpy.asarray(Image.open(io.BytesIO(data)))
        channels = 4 if "a" in encoding[:4] and "bayer" not in encoding else \
            3 if encoding[:3] in ("rgb", "bgr") else 1
        pixels = numpy.repeat(grey, channels, axis=1)
        if encoding.endswith("16"):
            pixels = (pixels.astype(int) << 8).astype(">u2" if big_endian else "<u2").view("u1")
        pixels = numpy.pad(pixels, ((0, 0), (0, padding)), constant_values=77)
        return "Image", {"height": grey.shape[0], "width": grey.shape[1], "encoding": encoding,
                         "is_bigendian": int(big_endian), "step": pixels.shape[1],
                         "data": pixels.tobytes()}
    return convert


def read_euroc(folder, image=compressed):
    """The messages of a EuRoC folder, in the order in which a recorder would get them."""
    messages = []
    for table in sorted(pathlib.Path(folder).glob("mav0/*/data.csv")):
        sensor = table.parent.name
        for line in table.read_text().splitlines()[1:]:
            stamp, *rest = line.split(",")
            if sensor == "imu0":
                values = [float(value) for value in rest]
                messages.append(Message("/imu0", int(stamp), "Imu",
                                        {"gyro": values[:3], "accel": values[3:]}))
            else:
                kind, fields = image((table.parent / "data" / rest[0]).read_bytes())
                suffix = "/compressed" if kind == "CompressedImage" else ""
                messages.append(Message(f"/{sensor}/image_raw{suffix}", int(stamp), kind, fields))
    return sorted(messages, key=lambda message: message.received_ns)


def ros1_time(time_ns):
    return genpy.Time(*divmod(time_ns, 10**9))


def ros1_link(parent, child, translation, quaternion):
    link = TransformStamped(child_frame_id=child)
    link.header.frame_id = parent
    t, q = link.transform.translation, link.transform.rotation
    t.x, t.y, t.z, q.x, q.y, q.z, q.w = *translation, *quaternion
    return link


def ros1_message(message):
    if message.type == "TFMessage":
        return TFMessage([ros1_link(*link) for link in message.fields["links"]])
    if message.type == "Imu":
        result = ros1.Imu()
        for vector, values in ((result.angular_velocity, message.fields["gyro"]),
                               (result.linear_acceleration, message.fields["accel"])):
            vector.x, vector.y, vector.z = values
    else:
        result = getattr(ros1, message.type)(**message.fields)
    result.header.stamp = ros1_time(message.time_ns)
    result.header.frame_id = message.frame
    return result


def write_ros1(path, messages, compression="none", killed=False, chunk_bytes=20_000):
    """With `killed`, the file is as a recorder that dies leaves it: no index, a chunk open."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with rosbag.Bag(str(path), "w", compression=compression, chunk_threshold=chunk_bytes) as bag:
        for message in messages:
            bag.write(message.topic, ros1_message(message), ros1_time(message.received_ns))
        bag._file.flush()
        unfinished = path.read_bytes() if killed else None
    if killed:
        path.write_bytes(unfinished)
    return path


def cdr(message, order="<"):
    body = bytearray()

    def put(code, *values):
        body.extend(bytes(-len(body) % struct.calcsize(code)))
        body.extend(struct.pack(f"{order}{len(values)}{code}", *values))

    def put_bytes(data):
        put("I", len(data))
        body.extend(data)

    def put_header(frame):
        put("I", *divmod(message.time_ns, 10**9))
        put_bytes(frame.encode() + b"\0")

    fields = message.fields
    if message.type == "TFMessage":
        put("I", len(fields["links"]))
        for parent, child, translation, quaternion in fields["links"]:
            put_header(parent)
            put_bytes(child.encode() + b"\0")
            put("d", *translation, *quaternion)
        return bytes([0, order == "<", 0, 0]) + body
    put_header(message.frame)
    if message.type == "CameraInfo":
        put("I", fields["height"], fields["width"])
        put_bytes(fields["distortion_model"].encode() + b"\0")
        put("I", len(fields["D"]))
        put("d", *fields["D"], *fields["K"], *fields["R"], *fields["P"])
        put("I", fields["binning_x"], fields["binning_y"], 0, 0, 0, 0)
        put("B", 0)
    elif message.type == "CompressedVideo":
        put_bytes(fields["data"])
        put_bytes(fields["format"].encode() + b"\0")
    elif message.type == "FFMPEGPacket":
        put("I", 48, 32)
        put_bytes(fields["format"].encode() + b"\0")
        put("Q", 7)
        put("B", 1, 0)
        put_bytes(fields["data"])
    elif message.type == "Imu":
        put("d", *[0] * 13, *fields["gyro"], *[0] * 9, *fields["accel"], *[0] * 9)
    elif message.type == "Image":
        put("I", fields["height"], fields["width"])
        put_bytes(fields["encoding"].encode() + b"\0")
        put("B", fields["is_bigendian"])
        put("I", fields["step"])
        put_bytes(fields["data"])
    else:
        put_bytes(fields["format"].encode() + b"\0")
        put_bytes(fields["data"])
    return bytes([0, order == "<", 0, 0]) + body


def pack(compression, data):
    """One frame of "zstd" or "lz4", from the system's libraries."""
    if not compression:
        return data
    room = ctypes.create_string_buffer(2 * len(data) + 1024)
    compress = (ctypes.CDLL("libzstd.so.1").ZSTD_compress if compression == "zstd"
                else ctypes.CDLL("liblz4.so.1").LZ4F_compressFrame)
    compress.restype = ctypes.c_size_t
    size = compress(room, ctypes.c_size_t(len(room)), bytes(data), ctypes.c_size_t(len(data)), None)
    return room.raw[:size]


def pack_file(path):
    """As rosbag2 does in its `file` mode."""
    packed = path.with_name(path.name + ".zstd")
    packed.write_bytes(pack("zstd", path.read_bytes()))
    path.unlink()
    return packed


def topics_of(messages):
    packages = {"TFMessage": "tf2_msgs", "CompressedVideo": "foxglove_msgs",
                "FFMPEGPacket": "ffmpeg_image_transport_msgs"}
    types = {m.topic: f"{packages.get(m.type, 'sensor_msgs')}/msg/{m.type}" for m in messages}
    return {topic: (index + 1, kind) for index, (topic, kind) in enumerate(types.items())}


def write_sqlite(path, messages, serialize=cdr, killed=False):
    """With `killed`, the messages are left in the write-ahead log."""
    path.parent.mkdir(parents=True, exist_ok=True)
    database = sqlite3.connect(path)
    database.executescript(f"""
        PRAGMA journal_mode = {"WAL" if killed else "MEMORY"}; PRAGMA synchronous = OFF;
        CREATE TABLE topics(id INTEGER PRIMARY KEY, name TEXT NOT NULL, type TEXT NOT NULL,
                            serialization_format TEXT NOT NULL, offered_qos_profiles TEXT NOT NULL);
        CREATE TABLE messages(id INTEGER PRIMARY KEY, topic_id INTEGER NOT NULL,
                              timestamp INTEGER NOT NULL, data BLOB NOT NULL);
        CREATE INDEX timestamp_idx ON messages (timestamp ASC);
        INSERT INTO topics VALUES (99, '/silent', 'sensor_msgs/msg/Imu', 'cdr', '');""")
    topics = topics_of(messages)
    database.executemany("INSERT INTO topics VALUES (?, ?, ?, 'cdr', '')",
                         [(index, topic, kind) for topic, (index, kind) in topics.items()])
    database.executemany("INSERT INTO messages VALUES (NULL, ?, ?, ?)",
                         [(topics[m.topic][0], m.received_ns, serialize(m)) for m in messages])
    database.commit()
    log = path.with_name(path.name + "-wal")
    unfinished = {file: file.read_bytes() for file in (path, log)} if killed else {}
    database.close()
    for file, content in unfinished.items():
        file.write_bytes(content)
    return path


def write_mcap(path, messages, compression="", chunk_bytes=20_000, summary=True, serialize=cdr,
               extra=b""):
    """With a `chunk_bytes` of 0 there are no chunks. `extra` ends each record that may grow."""
    def text(value):
        return struct.pack("<I", len(value)) + value.encode()

    def record(opcode, content):
        content += extra if opcode in (1, 3, 4, 6, 11, 15) else b""
        return struct.pack("<BQ", opcode, len(content)) + content

    def chunk(records, times):
        packed = pack(compression, records)
        head = struct.pack("<QQQI", min(times), max(times), len(records), zlib.crc32(records))
        return record(6, head + text(compression) + struct.pack("<Q", len(packed)) + packed)

    topics = topics_of(messages)
    declarations = b"".join(
        record(3, struct.pack("<H", index) + text(kind) + text("ros2msg") + text(""))
        + record(4, struct.pack("<HH", index, index) + text(topic) + text("cdr") + bytes(4))
        for topic, (index, kind) in topics.items())
    magic = b"\x89MCAP0\r\n"
    out = bytearray(magic + record(1, text("ros2") + text("tests")))
    pending, times = bytearray(declarations), []
    for message in messages:
        pending += record(5, struct.pack("<HIQQ", topics[message.topic][0], 0, message.received_ns,
                                         message.received_ns) + serialize(message))
        times.append(message.received_ns)
        if len(pending) > chunk_bytes or message is messages[-1]:
            out += chunk(pending, times) if chunk_bytes else pending
            pending, times = bytearray(), []
    out += record(15, bytes(4))
    summary_start = len(out) if summary else 0
    if summary:
        counts = b"".join(struct.pack("<HQ", index, sum(m.topic == topic for m in messages))
                          for topic, (index, _) in topics.items())
        out += declarations + record(11, bytes(42) + struct.pack("<I", len(counts)) + counts)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(out + record(2, struct.pack("<QQI", summary_start, 0, 0)) + magic)
    return path


REFERENCE_WRITER = """
const {McapWriter} = require("@mcap/core"), fs = require("fs"), child = require("child_process");
const job = JSON.parse(fs.readFileSync(0)), file = fs.openSync(job.path, "w");
let size = 0n;
const writable = {position: () => size,
                  write: async (bytes) => { size += BigInt(fs.writeSync(file, bytes)); }};
const compressChunk = job.compression ? (input) => ({compression: job.compression,
  compressedData: child.execFileSync(job.compression, ["-c"], {input})}) : undefined;
(async () => {
  const writer = new McapWriter({writable, compressChunk, ...job.options}), channels = {};
  await writer.start({profile: "ros2", library: "@mcap/core"});
  for (const [topic, name, time, hex] of job.messages) {
    channels[topic] ??= await writer.registerChannel({topic, messageEncoding: "cdr",
      metadata: new Map(),
      schemaId: await writer.registerSchema({name, encoding: "ros2msg", data: new Uint8Array()})});
    await writer.addMessage({channelId: channels[topic], sequence: 0, logTime: BigInt(time),
                             publishTime: BigInt(time), data: Buffer.from(hex, "hex")});
  }
  await writer.end();
})();
"""


def write_reference_mcap(path, messages, compression="", **options):
    job = {"path": str(path), "compression": compression, "options": options,
           "messages": [[m.topic, f"sensor_msgs/msg/{m.type}", str(m.received_ns), cdr(m).hex()]
                        for m in messages]}
    run_node("-e", REFERENCE_WRITER, job=job)
    return path


def split(write, folder, name, messages, parts=11):
    """Writes `name`, with {} for the part's number, as that many files."""
    size = -(-len(messages) // parts)
    for part in range(parts):
        write(folder / name.format(part), messages[part * size:(part + 1) * size])
    return folder


def split_imu(messages):
    """Puts the gyroscope and the accelerometer on a topic each, as a depth camera's driver does."""
    return [half for m in messages for half in (
        [Message("/gyro/sample", m.time_ns, "Imu", {**m.fields, "accel": [0] * 3}, m.frame),
         Message("/accel/sample", m.time_ns, "Imu", {**m.fields, "gyro": [0] * 3}, m.frame)]
        if m.type == "Imu" else [m])]


def with_rig(messages, size=(48, 32), **changes):
    """Adds the CameraInfo and /tf_static that say what `write_small_euroc`'s rig.yaml does."""
    cx, cy, start_ns = size[0] / 2, size[1] / 2, messages[0].time_ns
    infos = [Message(f"/cam{i}/camera_info", start_ns, "CameraInfo", {
        "width": size[0], "height": size[1], "distortion_model": "plumb_bob",
        "D": [-0.1, 0.01, 0, 0, 0], "K": [40, 0, cx, 0, 40, cy, 0, 0, 1],
        "R": [1, 0, 0, 0, 1, 0, 0, 0, 1], "P": [30, 0, cx, -3 * i, 0, 30, cy, 0, 0, 0, 1, 0],
        "binning_x": 0, "binning_y": 0, **changes}, "optical") for i in range(2)]
    turn = [-0.5, 0.5, -0.5, 0.5]
    links = [("base", "head", [1, 0, 0], [0, 0, 0, 1]), ("head", "/optical", [0, 2, 0], turn),
             ("base", "sensor_x", [1, 2, 0], turn)]
    return [Message("/tf_static", start_ns, "TFMessage", {"links": [link]})
            for link in links] + infos + messages


def write_small_euroc(folder, frames=30, size=(48, 32)):
    """A stereo recording of noise, with a Kalibr calibration `rig.yaml` beside `mav0`."""
    random = numpy.random.default_rng(1)
    start_ns = 1_403_638_536_577_829_376
    for camera in ("cam0", "cam1"):
        (folder / "mav0" / camera / "data").mkdir(parents=True)
        stamps = [start_ns + 50_000_000 * frame for frame in range(frames)]
        for stamp in stamps:
            Image.fromarray(random.integers(0, 256, size[::-1], dtype="u1")).save(
                folder / "mav0" / camera / "data" / f"{stamp}.jpg")
        (folder / "mav0" / camera / "data.csv").write_text(
            "#timestamp [ns],filename\n" + "".join(f"{stamp},{stamp}.jpg\n" for stamp in stamps))
    (folder / "mav0" / "imu0").mkdir()
    (folder / "mav0" / "imu0" / "data.csv").write_text("time_ns,wx,wy,wz,ax,ay,az\n" + "".join(
        f"{start_ns + 5_000_000 * i},"
        + ",".join(map(repr, (random.normal(0, 0.01, 6) + [0, 0, 0, 0, 0, 9.81]).tolist())) + "\n"
        for i in range(10 * frames)))
    (folder / "rig.yaml").write_text("".join(f"""cam{i}:
  camera_model: pinhole
  intrinsics: [40.0, 40.0, {size[0] / 2}, {size[1] / 2}]
  distortion_model: radtan
  distortion_coeffs: [-0.1, 0.01, 0, 0]
  resolution: [{size[0]}, {size[1]}]
  T_cam_imu: [[1, 0, 0, {-0.1 * i}], [0, 1, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1]]
  rostopic: /cam{i}/image_raw
""" for i in range(2)) + """imu0:
  gyroscope_noise_density: 0.0007
  gyroscope_random_walk: 0.00002
  accelerometer_noise_density: 0.002
  accelerometer_random_walk: 0.003
  rostopic: /imu0
""")
    return folder
