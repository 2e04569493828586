// Follows points through the images of one camera.
//
// A point is first found roughly, from the previous image down the pyramid, and
// then exactly, against its anchor: the patch from the image where it began.
// The anchor is renewed only when it no longer looks like the point.
#pragma once

#include <Eigen/Core>
#include <array>
#include <cstdint>
#include <memory>
#include <optional>
#include <span>
#include <vector>

#include "sensors/frame.h"
#include "sensors/rig.h"
#include "vision/internal/fixed_pattern.h"
#include "vision/internal/motion_check.h"
#include "vision/internal/patch_template.h"
#include "vision/internal/pyramid.h"
#include "vision/internal/track.h"
#include "vision/internal/track_seeder.h"

namespace pilotage {

class PointTracker {
 public:
  PointTracker(const RigCamera& camera, int max_tracks, bool predict_with_gyro);

  // The image must have the camera's size.
  void Advance(const Image& image,
               const Eigen::Matrix3d& current_from_previous);

  void Drop(std::span<const int64_t> ids);

  // In ascending order of id.
  std::span<FollowedPoint> tracks() { return tracks_; }
  const AffineTemplate& anchor(const FollowedPoint& track) const {
    return anchors_[track.anchor];
  }
  const Pyramid& pyramid() const { return pyramids_[current_]; }

  const FixedPattern& fixed() const { return fixed_; }

  // The previous image's memory, free for other use until the next Advance.
  Pyramid& spare_pyramid() { return pyramids_[1 - current_]; }

 private:
  struct Observation {
    PatchPlace placement;
    float correlation = 0;
  };

  bool Follow(const Eigen::Matrix3d& current_from_previous,
              FollowedPoint* track);
  Eigen::Vector2f Descend(const PatchPlace& previous, int top_level,
                          Eigen::Vector2f pixel) const;
  Observation Find(const FollowedPoint& track,
                   const WarpedPixel& predicted) const;
  bool RenewAnchor(const Pyramid& pyramid, FollowedPoint* track);
  void RejectOutliers();
  void StartTracks();
  void TryToStart(const ScaledCorner& corner);
  // Keeps the tracks for which keep(index) is true; asks in order, once each.
  template <class Keep>
  void KeepTracks(const Keep& keep);

  Camera camera_;
  std::shared_ptr<const Image> mask_;
  size_t max_tracks_;
  bool predict_with_gyro_;
  std::array<Pyramid, 2> pyramids_;
  int current_ = 0;
  int64_t next_id_ = 0;
  std::vector<FollowedPoint> tracks_;
  std::vector<AffineTemplate> anchors_;
  std::vector<int> free_anchors_;
  std::vector<BearingPair> pairs_;  // Of the tracks that were followed.
  MotionCheck motion_check_;
  FixedPattern fixed_;
  TrackSeeder seeder_;
};

}  // namespace pilotage
