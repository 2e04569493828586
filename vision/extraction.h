// Finds and describes the points by which an image is recognised.
#pragma once

#include "sensors/camera.h"
#include "sensors/frame.h"
#include "sensors/rig.h"

namespace pilotage {

// With their landmarks, this many features fit a keyframe's 50 kB. A builder
// does better to extract more, and keep those that became landmarks.
inline constexpr int kKeyframeFeatures = 450;

// Corners at all scales, spread over the image, most useful first: any prefix
// is a fair choice too. Each is oriented by its own gradients, so gravity is
// not needed. One corner may appear at several scales or angles, a pixel or two
// apart. An image that is blank, or not of the camera's size, has no features.
Features ExtractFeatures(const Image& image, const Camera& camera,
                         int max_features = kKeyframeFeatures);

// The same, with none where the camera's mask is zero. The camera must be
// valid.
Features ExtractUnmaskedFeatures(const Image& image, const RigCamera& camera,
                                 int max_features = kKeyframeFeatures);

// How well a keypoint's pixel repeats between images, on each axis.
double KeypointSigmaPx(const Keypoint& keypoint);

}  // namespace pilotage
