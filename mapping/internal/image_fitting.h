// Brings photographs of any size to about the size of a robot's images.
#pragma once

#include "sensors/camera.h"
#include "sensors/frame.h"

namespace pilotage {

inline constexpr int kMaxKeyframeSidePx = 1024;

// Shrinks an image that is larger than the above, and scales the camera to the
// result. False, with both unchanged, if they differ in shape.
bool FitImageToCamera(Image& image, Camera& camera);

}  // namespace pilotage
