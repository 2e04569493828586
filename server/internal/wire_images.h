// Decodes the images of a frame on the wire.
#pragma once

#include "absl/status/statusor.h"
#include "proto/session_messages.h"
#include "sensors/camera.h"
#include "sensors/frame.h"

namespace pilotage {

// An image that is not of the camera's size is refused. No data gives an empty
// image.
absl::StatusOr<Image> DecodeWireImage(const WireImage& image,
                                      const Camera& camera);

}  // namespace pilotage
