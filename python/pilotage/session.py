"""One robot's stream."""

import collections
import logging
import random
import secrets
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import grpc
import numpy as np
from numpy.typing import ArrayLike

import pilotage.v1.session_pb2 as session_pb2

from ._arrays import floats, integers
from ._outbox import FRAMES_IN_FLIGHT, Outbox, Part
from .connection import MAX_MESSAGE_BYTES, Connection, PilotageError
from .estimate import Estimate, Notice, Summary
from .frame import Image, Tracks, image_message
from .pose import UncertainPose
from .rig import Rig

_HEARTBEAT_S = 1
_MAX_BACKOFF_S = 0.5
_MAX_UNCLAIMED = 10_000  # Of a live session's frames and estimates.
_MAX_FRAME_BYTES = MAX_MESSAGE_BYTES - (1 << 20)  # IMU samples travel with it.
_PASSING_FAILURES = {"UNAVAILABLE", "DEADLINE_EXCEEDED", "RESOURCE_EXHAUSTED", "INTERNAL",
                     "CANCELLED", "UNKNOWN"}


def _log_warning(notice: Notice) -> None:
    logging.getLogger("pilotage").warning("%s: %s", notice.code, notice.message)


def _serialized(**fields: object) -> bytes:
    return bytes(session_pb2.SessionRequest(**fields).SerializeToString())


class Session:
    """Streams sensors to a server. When the link breaks, it reconnects and resumes by itself.

    Without `map` it is plain odometry. A live session never makes its caller wait, and drops
    frames when the link is slow. A `replay` drops nothing: `add_frame` waits instead. After
    `retry_for_s` without a connection the session fails, and its methods raise PilotageError.
    `on_warning` runs on the session's own thread. Safe to call from many threads.
    """

    def __init__(self, connection: Connection, rig: Rig, *, robot: str = "", map: str = "",
                 map_version: int = 0, replay: bool = False, retry_for_s: float = 30,
                 on_warning: Callable[[Notice], None] = _log_warning,
                 settings: Mapping[str, float | str] | None = None) -> None:
        self.reconnects = 0
        self.dropped_frames = 0
        self._connection = connection
        self._retry_for_s = retry_for_s
        self._on_warning = on_warning
        self._hello = session_pb2.Hello(
            robot=robot, rig=rig.to_message(), map={"name": map, "version": map_version},
            replay=replay, session_id=secrets.randbits(63) + 1,
            settings={name: str(value) for name, value in (settings or {}).items()})
        self._changed = threading.Condition()
        self._outbox = Outbox(replay)
        self._unanswered: collections.deque[int] = collections.deque()
        self._estimates: collections.deque[Estimate] = collections.deque(
            maxlen=None if replay else _MAX_UNCLAIMED)
        self._summary = Summary({}, {})
        self._call: Any = None
        self._stream = 0  # Counts the streams that have ended.
        self._connected = self._finishing = self._ended = False
        self._error: Exception | None = None
        self._thread = threading.Thread(target=self._run, name="pilotage", daemon=True)
        self._thread.start()

    def __enter__(self) -> "Session":
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def add_imu(self, time_ns: ArrayLike, gyro: ArrayLike, accel: ArrayLike) -> None:
        """One sample, or N stamps with two N x 3 arrays, in rad/s and m/s^2."""
        stamps = integers("time_ns", time_ns)
        shape = (len(stamps), 3) if np.ndim(time_ns) else (3,)
        batch = {"time_ns": stamps.tolist(),
                 "gyro": floats("gyro", gyro, *shape).ravel().tolist(),
                 "accel": floats("accel", accel, *shape).ravel().tolist()}
        if len(stamps):
            self._push(Part(_serialized(imu=batch), last_imu_ns=int(stamps[-1])))

    def add_frame(self, time_ns: int, *views: Image | Tracks) -> None:
        """An image, or else tracks, for each camera of the rig."""
        stamp = int(integers("time_ns", time_ns).item())
        tracks = [view.to_message() for view in views if isinstance(view, Tracks)]
        images = [image_message(view) for view in views if not isinstance(view, Tracks)]
        if tracks and images:
            raise ValueError("a frame holds images or tracks, not both")
        data = _serialized(frame={"time_ns": stamp, "images": images, "tracks": tracks})
        if len(data) > _MAX_FRAME_BYTES:
            raise ValueError(f"a frame has {len(data)} bytes, over the limit of "
                             f"{_MAX_FRAME_BYTES}; send JPEG")
        with self._changed:
            if self._hello.replay:
                self._changed.wait_for(
                    lambda: self._ended or self._outbox.unsent_frames < FRAMES_IN_FLIGHT)
            self._push(Part(data, frame_ns=stamp))
            self._unanswered.append(stamp)
            if len(self._unanswered) > _MAX_UNCLAIMED and not self._hello.replay:
                self._unanswered.popleft()
                self.dropped_frames += 1

    def set_hint(self, map_from_imu: UncertainPose) -> None:
        """Where to look first. A wrong hint does no harm."""
        self._push(Part(_serialized(hint=map_from_imu.to_message())))

    def reset(self) -> None:
        """Starts the filter afresh. The odometry pose carries on."""
        self._push(Part(_serialized(reset=True)))

    def change_map(self, name: str, version: int = 0) -> None:
        """An empty name leaves the map. A refusal is the warning "map_refused"."""
        self._push(Part(_serialized(change_map=session_pb2.MapChoice(name=name, version=version))))

    def estimates(self, wait_s: float = 0) -> list[Estimate]:
        """Takes the answers that have come, oldest first, waiting up to `wait_s` for one."""
        with self._changed:
            self._changed.wait_for(lambda: self._estimates or self._ended, wait_s)
            taken = list(self._estimates)
            self._estimates.clear()
            if self._error and not taken:
                raise self._error
            return taken

    def finish(self) -> Summary:
        """Ends the stream, and waits for the last answers, which `estimates` then gives."""
        with self._changed:
            self._finishing = True
            self._changed.notify_all()
        self._thread.join()
        if self._error:
            raise self._error
        return self._summary

    def close(self) -> None:
        """Hangs up without waiting for answers."""
        with self._changed:
            self._ended = True
            if self._call is not None:
                self._call.cancel()
            self._changed.notify_all()
        if threading.current_thread() is not self._thread:
            self._thread.join()

    def _push(self, part: Part) -> None:
        with self._changed:
            if self._ended or self._finishing:
                raise self._error or ValueError("the session is over")
            self._outbox.push(part)
            self._changed.notify_all()

    def _run(self) -> None:
        try:
            self._stream_until_over()
        except Exception as error:  # It is raised again on the caller's thread.
            self._error = error
        with self._changed:
            self.dropped_frames += len(self._unanswered)
            self._ended = True
            self._changed.notify_all()

    def _stream_until_over(self) -> None:
        broken_at = time.monotonic()
        while True:
            began = time.monotonic()
            error = self._stream_once()
            if error is None or self._ended:
                return
            if error.code not in _PASSING_FAILURES:
                raise error
            if self._connected:
                self._connected = False
                self.reconnects += 1
                self._on_warning(Notice("link_lost", f"reconnecting: {error.message}"))
                # A stream that is refused as soon as it has begun is no recovery.
                if error.code == "UNAVAILABLE" or time.monotonic() - began > _HEARTBEAT_S:
                    broken_at = time.monotonic()
            broken_s = time.monotonic() - broken_at
            if broken_s >= self._retry_for_s:
                raise error
            with self._changed:
                backoff_s = min(0.05 + broken_s, _MAX_BACKOFF_S) * random.uniform(0.5, 1)
                self._changed.wait_for(lambda: self._ended, backoff_s)

    def _stream_once(self) -> PilotageError | None:
        with self._changed:
            if self._outbox.checkpoint is not None:
                self._hello.resume.CopyFrom(self._outbox.checkpoint)
            self._outbox.rewind()
            requests = self._requests(_serialized(hello=self._hello), self._stream)
        try:
            with self._connection.stream("SessionService/Localize", requests,
                                         session_pb2.SessionResponse) as self._call:
                if self._ended:  # Closed just now, too early to cancel this call.
                    return None
                for response in self._call:
                    self._receive(response)
        except grpc.RpcError as error:
            return self._connection.explain(error)
        finally:
            with self._changed:
                self._stream += 1
                self._changed.notify_all()
        return None

    def _requests(self, hello: bytes, stream: int) -> Iterator[bytes]:
        """Runs on a thread of gRPC's. An empty request is a heartbeat."""
        request = hello
        while True:
            yield request
            with self._changed:
                while stream == self._stream and not (request := self._outbox.pop()):
                    if self._finishing and self._outbox.all_sent:
                        return
                    if not self._changed.wait(_HEARTBEAT_S):
                        break
                if stream != self._stream:
                    return
                self._changed.notify_all()

    def _claim(self, frame_ns: int) -> bool:
        """A frame sent again may have been answered before. One passed over never will be."""
        if frame_ns not in self._unanswered:
            return False
        while self._unanswered.popleft() != frame_ns:
            self.dropped_frames += 1
        return True

    def _receive(self, response: session_pb2.SessionResponse) -> None:
        if response.dismissal:
            self._call.cancel()
            raise PilotageError("ABORTED", response.dismissal)
        warnings: Sequence[session_pb2.Warning] = response.warnings
        with self._changed:
            if response.HasField("info"):
                self._connected = True
                self._hello.map.CopyFrom(response.info.map)
            for estimate in response.estimates:
                if self._claim(estimate.frame_time_ns):
                    self._estimates.append(Estimate.from_message(estimate))
                    warnings = [*warnings, *estimate.warnings]
            self._outbox.acknowledge(response.sequence)
            if response.HasField("checkpoint"):
                self._outbox.set_checkpoint(response.checkpoint)
            if response.HasField("summary"):
                self._summary = Summary(dict(response.summary.fault_counts),
                                        dict(response.summary.stage_cpu_s))
            self._changed.notify_all()
        for warning in warnings:
            self._on_warning(Notice(warning.code, warning.message))
