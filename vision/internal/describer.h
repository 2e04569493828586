// Describes a point by the gradients around it.
//
// The patch is corrected for the lens and turned to its main gradient
// direction. Its gradients are pooled in 4 x 4 cells of 8 directions, and the
// square roots of those 128 sums are reduced to 64 of their cosine-transform
// coefficients.
#pragma once

#include <cstdint>

#include "sensors/camera.h"
#include "sensors/frame.h"
#include "vision/internal/detector.h"
#include "vision/internal/pyramid.h"

namespace pilotage {

// A descriptor is 128 plus a vector of this length.
inline constexpr float kDescriptorLength = 320;

Features EmptyFeatures();

// Appends a keypoint, unless the patch is flat or no ray reaches the pixel.
void DescribeCorner(const Pyramid& pyramid, const Camera& camera,
                    const ScaledCorner& corner, int64_t track_id,
                    Features* features);

// Appends the best corners of the whole image that are not yet described, until
// there are `max_features`.
void DescribeBestCorners(const Pyramid& pyramid, const Camera& camera,
                         int max_features, Features* features,
                         const CornerVeto& veto = {});

}  // namespace pilotage
