"""Rigid transforms. One called target_from_source takes points of `source` into `target`."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

import pilotage.v1.common_pb2 as common_pb2

from ._arrays import Floats, floats


@dataclass(frozen=True, eq=False)
class Pose:
    translation: Floats  # x, y, z in metres.
    quaternion: Floats  # x, y, z, w; Hamilton.

    @staticmethod
    def from_matrix(matrix: ArrayLike) -> "Pose":
        """From a homogeneous 4x4 matrix."""
        m = floats("the pose matrix", matrix, 4, 4)
        r = m[:3, :3]
        if not (np.allclose(r @ r.T, np.eye(3), atol=1e-3) and np.linalg.det(r) > 0
                and np.allclose(m[3], [0, 0, 0, 1])):
            raise ValueError("the pose matrix must hold a rotation, and end in the row 0 0 0 1")
        # This is 4 q q^T. Its longest row gives q accurately at every angle.
        outer = np.empty((4, 4))
        outer[:3, :3] = r + r.T + (1 - np.trace(r)) * np.eye(3)
        outer[3, :3] = outer[:3, 3] = [r[2, 1] - r[1, 2], r[0, 2] - r[2, 0], r[1, 0] - r[0, 1]]
        outer[3, 3] = 1 + np.trace(r)
        row = outer[np.argmax(np.diag(outer))]
        return Pose(m[:3, 3], row / np.linalg.norm(row))

    @property
    def matrix(self) -> Floats:
        """As a homogeneous 4x4 matrix."""
        x, y, z, w = self.quaternion
        skew = np.array([[0, -z, y], [z, 0, -x], [-y, x, 0]])
        matrix = np.eye(4)
        matrix[:3, :3] += 2 * w * skew + 2 * skew @ skew
        matrix[:3, 3] = self.translation
        return matrix

    @staticmethod
    def from_message(message: common_pb2.Pose) -> "Pose":
        t, q = message.translation, message.rotation
        return Pose(np.array([t.x, t.y, t.z]), np.array([q.x, q.y, q.z, q.w]))

    def to_message(self) -> common_pb2.Pose:
        return common_pb2.Pose(
            translation=dict(zip("xyz", floats("translation", self.translation, 3))),
            rotation=dict(zip("xyzw", floats("quaternion", self.quaternion, 4))))


@dataclass(frozen=True, eq=False)
class UncertainPose:
    pose: Pose
    # 6x6, as in ROS: position, then rotation about the target frame's fixed axes.
    covariance: Floats

    @staticmethod
    def from_message(message: common_pb2.UncertainPose) -> "UncertainPose":
        return UncertainPose(Pose.from_message(message.pose),
                             np.array(message.covariance).reshape(6, 6))

    def to_message(self) -> common_pb2.UncertainPose:
        return common_pb2.UncertainPose(
            pose=self.pose.to_message(),
            covariance=floats("covariance", self.covariance, 6, 6).ravel().tolist())
