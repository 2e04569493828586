"""The calibration of one robot's sensors. The models and their names are Kalibr's."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Literal

import pilotage.v1.common_pb2 as common_pb2

from .pose import Pose

_PROJECTIONS = {"pinhole": "PINHOLE", "omni": "OMNI", "ds": "DOUBLE_SPHERE",
                "eucm": "EXTENDED_UNIFIED"}
_DISTORTIONS = {"none": "NONE", "radtan": "RADIAL_TANGENTIAL", "equidistant": "EQUIDISTANT",
                "fov": "FOV"}


def _wire_name(field: str, value: str, names: dict[str, str]) -> str:
    if value not in names:
        raise ValueError(f"{field} is {value!r}; need one of {', '.join(names)}")
    return names[value]


@dataclass(frozen=True)
class Camera:
    width: int
    height: int
    fx: float
    fy: float
    cx: float
    cy: float
    imu_from_cam: Pose  # The inverse of Kalibr's T_cam_imu.
    distortion: Literal["none", "radtan", "equidistant", "fov"] = "none"
    coefficients: Sequence[float] = ()
    projection: Literal["pinhole", "omni", "ds", "eucm"] = "pinhole"
    xi: float = 0
    alpha: float = 0
    beta: float = 0
    # How far imu_from_cam may be off, as (metres, radians). None is a careful calibration.
    mounting_sigma: tuple[float, float] | None = None

    def to_message(self) -> common_pb2.RigCamera:
        model = common_pb2.Camera(
            width=self.width, height=self.height, fx=self.fx, fy=self.fy, cx=self.cx, cy=self.cy,
            projection=_wire_name("projection", self.projection, _PROJECTIONS),
            distortion=_wire_name("distortion", self.distortion, _DISTORTIONS),
            coefficients=list(self.coefficients), xi=self.xi, alpha=self.alpha, beta=self.beta)
        message = common_pb2.RigCamera(model=model, imu_from_cam=self.imu_from_cam.to_message())
        if self.mounting_sigma is not None:
            message.mounting_sigma.metres, message.mounting_sigma.radians = self.mounting_sigma
        return message


@dataclass(frozen=True)
class ImuNoise:
    gyro_density: float  # rad/s/sqrt(Hz).
    gyro_walk: float  # rad/s^2/sqrt(Hz).
    accel_density: float  # m/s^2/sqrt(Hz).
    accel_walk: float  # m/s^3/sqrt(Hz).


@dataclass(frozen=True)
class Rig:
    cameras: Sequence[Camera]  # One, or a synchronized stereo pair.
    imu_noise: ImuNoise
    time_offset_ns: int = 0  # t_imu = t_cam + time_offset_ns.

    def to_message(self) -> common_pb2.Rig:
        return common_pb2.Rig(cameras=[camera.to_message() for camera in self.cameras],
                              imu_noise=asdict(self.imu_noise), time_offset_ns=self.time_offset_ns)
