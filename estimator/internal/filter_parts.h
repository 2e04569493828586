// What a Filter holds.
#pragma once

#include <map>
#include <memory>
#include <optional>
#include <vector>

#include "estimator/filter.h"
#include "estimator/internal/map_update.h"
#include "estimator/internal/schmidt_covariance.h"
#include "estimator/internal/state.h"

namespace pilotage {

struct Track {
  std::vector<CloneView> unused;  // Oldest first. Each is used once.
  int64_t last_frame = 0;
  int frames = 0;    // How many frames `unused` spans.
  int due_at = 0;    // The number of frames at which they are used.
  int feature = -1;  // Its slot, while its point is in the state.
  int misses = 0;    // Gates that the state feature has failed in a row.
  std::shared_ptr<const LandmarkModel> landmark;
  int64_t matched_ns = 0;
  bool newly_matched = false;
};

struct Filter::Parts {
  Parts(const Rig& rig, const FilterOptions& options);

  // The first 21 errors' covariance.
  Eigen::MatrixXd CoreCovariance() const;
  void Clear(int first, int count);
  int SlotOf(int64_t frame) const;  // -1 when it has left the window.

  void UseTracks(bool use_all, UpdateReport& report);
  void UseStateFeatures(UpdateReport& report);
  void UseLandmarks(UpdateReport& report);
  void QueueLandmark(int64_t track_id, Track& track);
  void Release(Track& track);
  void Stagger();
  void DropOldestClone();

  FilterOptions options;
  Camera first_camera;
  ImuNoise noise;
  State state;
  SchmidtCovariance covariance;
  int64_t start_ns = 0;
  int64_t time_ns = 0;
  Eigen::Vector3d last_gyro = Eigen::Vector3d::Zero();

  int newest = -1;  // The window is a ring of slots.
  std::map<int64_t, Track> tracks;
  double typical_misfit = 1;

  // Map positions count from here, which keeps the numbers small.
  std::optional<Eigen::Vector3d> origin;
  std::optional<Eigen::Quaterniond> fixed_local_from_map;
  std::vector<LandmarkUse> uses;  // For the next update.
};

}  // namespace pilotage
