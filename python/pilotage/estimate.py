"""What the server answers."""

import enum
from dataclasses import dataclass

import numpy as np

import pilotage.v1.session_pb2 as session_pb2

from ._arrays import Floats
from .pose import Pose, UncertainPose
from .rig import Rig


class Status(enum.Enum):
    INITIALIZING = 0  # No pose of any kind yet.
    ODOMETRY = 1  # No map pose yet.
    LOCALIZED = 2
    COASTING = 3  # No recent match; the covariance is growing.
    LOST = 4  # The map pose can no longer be trusted.


@dataclass(frozen=True)
class Notice:
    """A warning about the sensors or the stream."""

    code: str  # Stable, such as "imu_gap".
    message: str  # What is wrong, and the cure.


@dataclass(frozen=True, eq=False)
class Motion:
    local_from_imu: UncertainPose  # Gravity-aligned; jumps when it is corrected.
    odom_from_imu: Pose  # For controllers: drifts, but never jumps.
    velocity_in_local: Floats
    velocity_covariance: Floats
    gyro_bias: Floats
    accel_bias: Floats
    time_offset_s: float  # t_imu - t_cam, as estimated.

    @staticmethod
    def from_message(message: session_pb2.Motion) -> "Motion":
        return Motion(
            UncertainPose.from_message(message.local_from_imu),
            Pose.from_message(message.odom_from_imu), np.array(message.velocity_in_local),
            np.array(message.velocity_covariance).reshape(3, 3), np.array(message.gyro_bias),
            np.array(message.accel_bias), message.time_offset_s)


@dataclass(frozen=True)
class ProtectionLevel:
    """Radii about the map position that its error exceeds in under one frame of a thousand."""

    horizontal_m: float
    vertical_m: float


@dataclass(frozen=True, eq=False)
class Estimate:
    """The answer to one frame."""

    frame_time_ns: int  # As the frame was stamped.
    time_ns: int  # When the poses hold, on the IMU's clock.
    status: Status
    reason: str
    motion: Motion | None  # Once the filter has started.
    map_from_imu: UncertainPose | None  # These two while LOCALIZED or COASTING.
    map_from_local: UncertainPose | None
    tracks: int
    map_matches: int
    protection: ProtectionLevel | None = None  # With map_from_imu.
    calibration: Rig | None = None  # The rig as estimated, without masks; about once a second.

    @staticmethod
    def from_message(message: session_pb2.Estimate) -> "Estimate":
        placed = message.HasField("placement")
        return Estimate(
            message.frame_time_ns, message.time_ns, Status(message.status), message.reason,
            Motion.from_message(message.motion) if message.HasField("motion") else None,
            UncertainPose.from_message(message.placement.map_from_imu) if placed else None,
            UncertainPose.from_message(message.placement.map_from_local) if placed else None,
            message.tracks, message.map_matches,
            ProtectionLevel(message.protection.horizontal_m, message.protection.vertical_m)
            if message.HasField("protection") else None,
            Rig.from_message(message.calibration) if message.HasField("calibration") else None)


@dataclass(frozen=True)
class Summary:
    """Of a session, since it last reconnected."""

    fault_counts: dict[str, int]  # By warning code.
    stage_cpu_s: dict[str, float]
