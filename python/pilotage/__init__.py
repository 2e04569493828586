"""Client of the Pilotage localization service: sensors in, poses out, as numpy arrays."""

from .connection import Connection, MapVersion, PilotageError
from .estimate import Estimate, Motion, Notice, ProtectionLevel, Status, Summary
from .frame import Tracks
from .pose import Pose, UncertainPose
from .rig import Camera, ImuIntrinsics, ImuNoise, Rig
from .session import Session

__all__ = ["Camera", "Connection", "Estimate", "ImuIntrinsics", "ImuNoise", "MapVersion", "Motion",
           "Notice", "PilotageError", "Pose", "ProtectionLevel", "Rig", "Session", "Status",
           "Summary", "Tracks", "UncertainPose"]
