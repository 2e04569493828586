"""The requests that are still to be sent, or may have to be sent again."""

import collections
import time
from dataclasses import dataclass, field

import pilotage.v1.session_pb2 as session_pb2

# Frames that the server has not taken yet. More would only wait in the socket, and grow old.
FRAMES_IN_FLIGHT = 4
# A live frame that could not be sent for this long is dropped.
_MAX_FRAME_WAIT_S = 0.5
# Dropped frames are thinned to this period and size, and offered again to a new stream. Without
# them the filter would be blind for the whole outage.
_BACKLOG_PERIOD_S = 0.14
_MAX_BACKLOG_BYTES = 4 << 20
# An outage longer than this loses the oldest IMU samples too.
_MAX_LIVE_WAIT_S = 60
# Bounds what is kept for a resume while no checkpoint comes.
_MAX_ANSWERED_BYTES = 64 << 20
_MAX_ANSWERED_PARTS = 10_000
_MAX_JOINED_BYTES = 1 << 16


@dataclass
class Part:
    """A serialized SessionRequest with IMU samples, a frame or a command."""

    data: bytes
    last_imu_ns: int | None = None
    frame_ns: int | None = None
    made: float = field(default_factory=time.monotonic)
    sequence: int = 0
    offered: float = 0  # When a frame was last taken from the backlog.

    @property
    def is_command(self) -> bool:
        return self.last_imu_ns is None and self.frame_ns is None


class Outbox:
    """Each part moves from unsent, to sent, to answered, until a checkpoint covers it."""

    def __init__(self, replay: bool) -> None:
        self.checkpoint: session_pb2.Checkpoint | None = None
        self._replay = replay
        self._unsent: collections.deque[Part] = collections.deque()
        self._unsent_frames: collections.deque[Part] = collections.deque()
        self._sent: collections.deque[Part] = collections.deque()
        self._answered: collections.deque[Part] = collections.deque()
        self._answered_bytes = 0
        self._backlog: collections.deque[tuple[Part, bytes]] = collections.deque()
        self._backlog_bytes = 0
        self._sequence = 0

    @property
    def all_sent(self) -> bool:
        return not self._unsent

    @property
    def unsent_frames(self) -> int:
        return len(self._unsent_frames)

    def push(self, part: Part) -> None:
        self._unsent.append(part)
        if part.frame_ns is not None:
            self._unsent_frames.append(part)
        self._shed()

    def pop(self) -> bytes:
        """The next request, or nothing. Serialized parts, one after another, read as one."""
        self._shed()
        data = b""
        while self._unsent and len(data) < _MAX_JOINED_BYTES:
            part = self._unsent[0]
            is_frame = part.frame_ns is not None and bool(part.data)
            # The server would apply a command before the samples that it is joined to.
            if (part.is_command and data) or (is_frame and self._is_congested()):
                break
            part.sequence = self._sequence + 1
            self._sent.append(self._unsent.popleft())
            data += part.data
            if is_frame:
                self._unsent_frames.popleft()
            if is_frame or part.is_command:
                break
        if not data:
            return b""
        self._sequence += 1
        return data + bytes(session_pb2.SessionRequest(sequence=self._sequence).SerializeToString())

    def acknowledge(self, sequence: int) -> None:
        while self._sent and self._sent[0].sequence <= sequence:
            self._answered_bytes += len(self._sent[0].data)
            self._answered.append(self._sent.popleft())
        while (self._answered_bytes > _MAX_ANSWERED_BYTES
               or len(self._answered) > _MAX_ANSWERED_PARTS):
            self._answered_bytes -= len(self._answered.popleft().data)

    def set_checkpoint(self, checkpoint: session_pb2.Checkpoint) -> None:
        self.checkpoint = checkpoint
        # What came before a clock was set back seems new by its stamps.
        parts = list(self._answered)
        first, last_ns = 0, None
        for index, part in enumerate(parts):
            if part.last_imu_ns is None:
                continue
            if last_ns is not None and part.last_imu_ns < min(last_ns, checkpoint.imu_time_ns):
                first = index
            last_ns = part.last_imu_ns
        self._answered = collections.deque(
            part for part in parts[first:]
            if (part.last_imu_ns is not None and part.last_imu_ns >= checkpoint.imu_time_ns)
            or (part.frame_ns is not None and part.frame_ns > checkpoint.frame_time_ns))
        self._answered_bytes = sum(len(part.data) for part in self._answered)

    def rewind(self) -> None:
        """Starts again from the checkpoint, for a new stream."""
        self._unsent = self._answered + self._sent + self._unsent
        for part, data in self._backlog:
            part.data, part.offered = data, time.monotonic()
        self._backlog.clear()
        self._backlog_bytes = 0
        self._unsent_frames = collections.deque(
            part for part in self._unsent if part.frame_ns is not None and part.data)
        self._sent.clear()
        self._answered.clear()
        self._answered_bytes = 0

    def _is_congested(self) -> bool:
        in_flight = sum(part.frame_ns is not None and bool(part.data) for part in self._sent)
        return in_flight >= FRAMES_IN_FLIGHT

    def _shed(self) -> None:
        if self._replay:
            return
        now = time.monotonic()
        while self._unsent_frames:
            oldest = self._unsent_frames[0]
            if now - max(oldest.made, oldest.offered) <= _MAX_FRAME_WAIT_S:
                break
            self._move_to_backlog(self._unsent_frames.popleft())
        while self._unsent and now - self._unsent[0].made > _MAX_LIVE_WAIT_S:
            self._unsent.popleft()

    def _move_to_backlog(self, part: Part) -> None:
        data, part.data = part.data, b""
        if not self._backlog or part.made - self._backlog[-1][0].made >= _BACKLOG_PERIOD_S:
            self._backlog.append((part, data))
            self._backlog_bytes += len(data)
        while self._backlog_bytes > _MAX_BACKLOG_BYTES:
            self._backlog_bytes -= len(self._backlog.popleft()[1])
