// Finds what is fixed in the image: the robot's body, dirt, projected dots, an
// overlay.
//
// The proof is a track that keeps its pixel while the camera rotates. From then
// on any corner is held against two earlier images with a rotation between
// them, and is fixed if it looks the same in all three. So the pattern needs no
// outline, and is forgotten when it goes away.
#pragma once

#include <Eigen/Geometry>
#include <array>
#include <optional>
#include <span>
#include <vector>

#include "vision/internal/detector.h"
#include "vision/internal/plane.h"
#include "vision/internal/pyramid.h"
#include "vision/internal/track.h"

namespace pilotage {

class FixedPattern {
 public:
  explicit FixedPattern(double radians_per_pixel);

  // Takes every image, with the tracks that were followed into it, and updates
  // their `missed_flow`.
  void Observe(const Pyramid& pyramid,
               const Eigen::Matrix3d& current_from_previous,
               std::span<FollowedPoint> tracks);

  // Whether the track has kept its pixel through enough rotation to be fixed,
  // or through so much that it must not vote on the camera's motion.
  bool IsProven(const FollowedPoint& track) const;
  bool IsSuspect(const FollowedPoint& track) const;

  // Whether a corner of the image that was observed last is part of the
  // pattern.
  bool Holds(const Pyramid& pyramid, const ScaledCorner& corner) const;

  // The same, but before the first rotation also true of a corner that stays
  // just as it was while the rest of the image moves.
  bool MayHold(const Pyramid& pyramid, const ScaledCorner& corner) const;
  bool may_hold_any() const { return !spots_.empty() || IsUntestedInFlow(); }

  // Whether most tracks moved in the last image.
  bool flowing() const { return flowing_; }

  // The box round the pattern's known pixels, once they have outlasted more
  // rotation than a camera that circles an object leaves anything unchanged.
  std::optional<Eigen::AlignedBox2f> Extent() const;

 private:
  // Where a track was proven to be fixed.
  struct Spot {
    Eigen::Vector2f pixel;
    int score = 0;  // Rises with each snapshot that shows it unchanged.
  };

  bool IsUntestedInFlow() const { return !rotated_ && flowed_ && flowing_; }
  void TakeSnapshot(const Pyramid& pyramid);
  // The lower of the corner's correlations with the two snapshots.
  float Likeness(const Pyramid& pyramid, const ScaledCorner& corner) const;

  double radians_per_pixel_;
  float pixel_size_ = 1;  // Of the pyramid's finest level.
  std::array<Plane, 2> snapshots_;
  int next_ = 0;  // The one to be replaced next.
  // Since the newer snapshot: the gyroscope's rotation, the part of it that the
  // tracks bore out, and the flow of most of the image.
  Eigen::Matrix3d current_from_snapshot_ = Eigen::Matrix3d::Identity();
  double confirmed_rad_ = 0;
  float flow_px_ = 0;
  bool rotated_ = false;  // Between the two snapshots.
  bool flowed_ = false;   // Likewise.
  bool flowing_ = false;  // In the last image.
  std::vector<Spot> spots_;
};

}  // namespace pilotage
