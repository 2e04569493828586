// Finds keypoints of one image in another by their pixels, to a tenth of one.
#pragma once

#include <Eigen/Core>
#include <optional>
#include <span>
#include <vector>

#include "sensors/frame.h"
#include "sensors/rig.h"

namespace pilotage {

// For each keypoint of the first camera, its pixel in the second: searched
// along the epipolar curve, and empty when absent or ambiguous. The rig must
// have two cameras, and the images their sizes.
std::vector<std::optional<Eigen::Vector2d>> MatchStereo(
    const Rig& rig, const Image& first, const Image& second,
    std::span<const Keypoint> keypoints);

// For each pair of matched keypoints, the pixel of `second` that shows exactly
// the point at the first keypoint; empty when the patches do not agree, which
// most wrong matches do not.
std::vector<std::optional<Eigen::Vector2d>> RefineMatches(
    const Image& first, std::span<const Keypoint> first_keypoints,
    const Image& second, std::span<const Keypoint> second_keypoints);

// Finds points of the first image, at the finest scale, in the second by their
// look alone, wherever they lie. Those that are found keep their track's id.
std::vector<TrackPoint> FindByAppearance(const Camera& first_camera,
                                         const Image& first,
                                         std::span<const TrackPoint> points,
                                         const Camera& second_camera,
                                         const Image& second);

}  // namespace pilotage
