"""What a camera saw: an image, or the robot's own tracks."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

import pilotage.v1.session_pb2 as session_pb2

from ._arrays import floats, integers

# Pixels, the bytes of a JPEG or PNG file, or None for an image that is missing.
Image = NDArray[np.uint8] | NDArray[np.uint16] | bytes | None

_PIXEL_FORMATS = {("u1", ()): "mono8", ("u1", (1,)): "mono8", ("u1", (3,)): "bgr8",
                  ("u1", (4,)): "bgra8", ("u2", ()): "mono16", ("u2", (1,)): "mono16"}


@dataclass(frozen=True, eq=False)
class Tracks:
    """The points followed in one camera. One id in two cameras is a stereo match."""

    ids: ArrayLike  # N integers, not negative. An id is never given to another point.
    pixels: ArrayLike  # N x 2: u and v in the raw (distorted) image.

    def to_message(self) -> session_pb2.Tracks:
        ids = integers("ids", self.ids)
        return session_pb2.Tracks(
            id_steps=np.diff(ids, prepend=0).tolist(),
            pixels=floats("pixels", self.pixels, len(ids), 2).ravel().tolist())


def image_message(image: Image) -> session_pb2.Image:
    if image is None:
        return session_pb2.Image()
    if isinstance(image, (bytes, bytearray, memoryview)):
        encoding = "ENCODING_PNG" if image[:4] == b"\x89PNG" else "ENCODING_JPEG"
        return session_pb2.Image(encoding=encoding, data=bytes(image))
    pixels = np.asarray(image)
    pixel_format = _PIXEL_FORMATS.get((pixels.dtype.str[1:], pixels.shape[2:]))
    if pixels.ndim < 2 or pixel_format is None:
        raise ValueError(f"an image is {pixels.dtype} of shape {pixels.shape}; need rows x columns "
                         "of uint8 or uint16, or rows x columns x 3 of uint8")
    return session_pb2.Image(data=pixels.tobytes(), height=pixels.shape[0], width=pixels.shape[1],
                             pixel_format=pixel_format, big_endian=pixels.dtype.str[0] == ">")
