"""The calibration of one robot's sensors. The models and their names are Kalibr's."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

import pilotage.v1.common_pb2 as common_pb2

from ._arrays import floats
from .pose import Pose

_PROJECTIONS = {"pinhole": "PINHOLE", "omni": "OMNI", "ds": "DOUBLE_SPHERE",
                "eucm": "EXTENDED_UNIFIED"}
_DISTORTIONS = {"none": "NONE", "radtan": "RADIAL_TANGENTIAL", "equidistant": "EQUIDISTANT",
                "fov": "FOV"}


def _wire_name(what: str, value: str, names: dict[str, str]) -> str:
    if value not in names:
        raise ValueError(f"{what} is {value!r}; need one of {', '.join(names)}")
    return names[value]


def _own_name(wire_name: str, names: dict[str, str]) -> Any:
    return next(name for name in names if names[name] == wire_name)


def _mask_runs(mask: ArrayLike, height: int, width: int) -> list[int]:
    """Lengths of runs, row after row, of which the first may be tracked."""
    if np.shape(mask) != (height, width):
        raise ValueError(f"mask has the shape {np.shape(mask)}; need {(height, width)}")
    open_pixels = np.asarray(mask).ravel() != 0
    changes = np.flatnonzero(open_pixels != np.append(True, open_pixels[:-1]))
    return [int(run) for run in np.diff(changes, prepend=0, append=open_pixels.size)]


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
    # Of fx, fy, cx, cy and the first four numbers of the lens's shape. None is about 1%.
    lens_sigma: Sequence[float] | None = None
    # A rolling shutter's time from the top row to the bottom. Stamp a frame at its middle row.
    readout_s: float = 0
    readout_sigma_s: float | None = None
    # Of the image's shape, and zero where nothing may be tracked.
    mask: ArrayLike | None = field(default=None, compare=False, repr=False)

    @staticmethod
    def from_message(message: common_pb2.RigCamera) -> "Camera":
        """Without the mask."""
        model, mounting = message.model, message.mounting_sigma
        return Camera(
            model.width, model.height, model.fx, model.fy, model.cx, model.cy,
            Pose.from_message(message.imu_from_cam),
            _own_name(common_pb2.Camera.Distortion.Name(model.distortion), _DISTORTIONS),
            tuple(model.coefficients),
            _own_name(common_pb2.Camera.Projection.Name(model.projection), _PROJECTIONS),
            model.xi, model.alpha, model.beta,
            (mounting.metres, mounting.radians) if message.HasField("mounting_sigma") else None,
            tuple(message.lens_sigma) or None, message.readout_s,
            message.readout_sigma_s if message.HasField("readout_sigma_s") else None)

    def to_message(self) -> common_pb2.RigCamera:
        model = common_pb2.Camera(
            width=self.width, height=self.height, fx=self.fx, fy=self.fy, cx=self.cx, cy=self.cy,
            projection=_wire_name("projection", self.projection, _PROJECTIONS),
            distortion=_wire_name("distortion", self.distortion, _DISTORTIONS),
            coefficients=list(self.coefficients), xi=self.xi, alpha=self.alpha, beta=self.beta)
        message = common_pb2.RigCamera(model=model, imu_from_cam=self.imu_from_cam.to_message(),
                                       readout_s=self.readout_s,
                                       readout_sigma_s=self.readout_sigma_s)
        if self.lens_sigma is not None:
            message.lens_sigma.extend(floats("lens_sigma", self.lens_sigma, 8))
        if self.mask is not None:
            message.mask_runs.extend(_mask_runs(self.mask, self.height, self.width))
        if self.mounting_sigma is not None:
            message.mounting_sigma.metres, message.mounting_sigma.radians = self.mounting_sigma
        return message


@dataclass(frozen=True)
class ImuNoise:
    gyro_density: float  # rad/s/sqrt(Hz).
    gyro_walk: float  # rad/s^2/sqrt(Hz).
    accel_density: float  # m/s^2/sqrt(Hz).
    accel_walk: float  # m/s^3/sqrt(Hz).


@dataclass(frozen=True, eq=False)
class ImuIntrinsics:
    """The true rate is gyro @ reading - bias, and likewise the specific force. All are 3x3."""

    gyro: ArrayLike | None = None  # None is the identity.
    accel: ArrayLike | None = None  # Lower triangular, since it defines the IMU's axes.
    gyro_sigma: ArrayLike | None = None  # Of each entry. None is a part nobody has calibrated.
    accel_sigma: ArrayLike | None = None

    @staticmethod
    def from_message(message: common_pb2.ImuIntrinsics) -> "ImuIntrinsics":
        def matrix(values: Sequence[float], default: ArrayLike | None) -> ArrayLike | None:
            return np.array(values).reshape(3, 3) if values else default

        return ImuIntrinsics(matrix(message.gyro, np.eye(3)), matrix(message.accel, np.eye(3)),
                             matrix(message.gyro_sigma, None), matrix(message.accel_sigma, None))

    def to_message(self) -> common_pb2.ImuIntrinsics:
        return common_pb2.ImuIntrinsics(**{
            name: floats(name, matrix, 3, 3).ravel().tolist()
            for name, matrix in vars(self).items() if matrix is not None})


@dataclass(frozen=True)
class Rig:
    cameras: Sequence[Camera]  # One, or a synchronized stereo pair.
    imu_noise: ImuNoise
    time_offset_ns: int = 0  # t_imu = t_cam + time_offset_ns.
    time_offset_sigma_s: float | None = None
    imu_intrinsics: ImuIntrinsics = ImuIntrinsics()

    @staticmethod
    def from_message(message: common_pb2.Rig) -> "Rig":
        noise = message.imu_noise
        return Rig(
            [Camera.from_message(camera) for camera in message.cameras],
            ImuNoise(noise.gyro_density, noise.gyro_walk, noise.accel_density, noise.accel_walk),
            message.time_offset_ns,
            message.time_offset_sigma_s if message.HasField("time_offset_sigma_s") else None,
            ImuIntrinsics.from_message(message.imu_intrinsics))

    def to_message(self) -> common_pb2.Rig:
        return common_pb2.Rig(cameras=[camera.to_message() for camera in self.cameras],
                              time_offset_sigma_s=self.time_offset_sigma_s,
                              imu_intrinsics=self.imu_intrinsics.to_message(),
                              imu_noise=asdict(self.imu_noise), time_offset_ns=self.time_offset_ns)
