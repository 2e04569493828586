// The keyframes' corners as measurements of points, with their noise.
#pragma once

#include <Eigen/Core>
#include <optional>
#include <span>

#include "geometry/triangulation.h"
#include "mapping/internal/draft_keyframe.h"

namespace pilotage {

// How far the relative pose of two covisible keyframes may be off: the sigma on
// each axis.
struct PoseSlack {
  double metres = 0;
  double radians = 0;

  // What that does to the bearing of a point at a keyframe's usual range.
  double BearingSigma(const DraftKeyframe& keyframe) const;
};

// The scatter of the corners about their points, over that expected of them.
struct ObservationErrors {
  double detected_scale = 1;
  double aligned_scale = 0.5;
};

// A view of the keyframes, which must outlive it.
class Observations {
 public:
  explicit Observations(DraftKeyframes keyframes,
                        const ObservationErrors& errors = {})
      : keyframes_(keyframes), errors_(errors) {}

  DraftKeyframes keyframes() const { return keyframes_; }
  const ObservationErrors& errors() const { return errors_; }
  const KeyframeCorner& corner(CornerId id) const {
    return keyframes_[id.keyframe].corners[id.corner];
  }

  // How far the corner's bearing may be from its track's point, on each axis.
  double BearingSigma(CornerId id) const;

  // The corner's stereo range, if it has one.
  std::optional<RangeFactor> Range(CornerId id) const;

  // The angle between a corner's bearing and the direction to a point.
  double BearingError(CornerId id, const Eigen::Vector3d& point_in_world) const;

  // Whether the point passes the gates on the corner's bearing and range.
  bool Fits(CornerId id, const Eigen::Vector3d& point_in_world,
            const PoseSlack& slack = {}) const;

  // Triangulates corners from their bearings and ranges.
  std::optional<Triangulation> FitPoint(std::span<const CornerId> corners,
                                        const PoseSlack& slack = {}) const;

 private:
  double BearingSigma(CornerId id, const PoseSlack& slack) const;

  DraftKeyframes keyframes_;
  ObservationErrors errors_;
};

}  // namespace pilotage
