// What a Filter holds.
#pragma once

#include <memory>
#include <optional>
#include <vector>

#include "estimator/filter.h"
#include "estimator/internal/map_update.h"
#include "estimator/internal/schmidt_covariance.h"
#include "estimator/internal/state.h"
#include "estimator/internal/state_features.h"

namespace pilotage {

// A track's match with the map.
struct Tie {
  std::shared_ptr<const LandmarkModel> landmark;  // Null without a match.
  int64_t until_ns = 0;                           // It is followed until then.
  bool urgent = false;  // To be used at once, however short the track.
  bool proven = false;  // It has passed the filter's gates.
};

struct Track {
  int64_t id = 0;
  std::vector<CloneView> unused;  // Oldest first. Each is used once.
  int64_t last_frame = 0;
  int frames = 0;    // Since it was last used as a whole.
  int due_at = 0;    // The number of frames at which it is used again.
  int feature = -1;  // Its slot, while its point is in the state.
  int misses = 0;    // Gates that the state feature has failed in a row.
  DriftMeter::Point drift;
  Tie tie;
};

// Whether an update uses the tracks and landmarks that are due, and whether the
// next one will.
enum class Pace { kEveryFrame, kBeforePause, kPause };

struct Filter::Parts {
  Parts(const Rig& rig, const FilterOptions& options);

  // The first 21 errors' covariance.
  Eigen::MatrixXd CoreCovariance() const;
  int SlotOf(int64_t frame) const;  // -1 when it has left the window.
  void DropOldestClone();

  // In filter_tracks.cc.
  Track* FindTrack(int64_t id);
  void AddSightings(int64_t frame, std::span<const SeenPoint> sightings);
  void Stagger();
  bool IsDue(const Track& track) const;
  void SetPace(bool use_all);
  void UseTracks(bool use_all, UpdateReport& report);
  double SecondsLeftInView(const Track& track) const;
  void StartOver(Track& track);
  void Release(Track& track);
  void UseStateFeatures(UpdateReport& report);

  // In filter_landmarks.cc.
  int Confirm(const MapAnswer& answer);
  void QueueLandmark(Track& track);
  void UseLandmarks(UpdateReport& report);
  void CountTies(UpdateReport& report);

  FilterOptions options;
  Camera first_camera;
  ImuNoise noise;
  State state;
  SchmidtCovariance covariance;

  int64_t time_ns = 0;
  Eigen::Vector3d last_gyro = Eigen::Vector3d::Zero();

  int newest = -1;            // The window is a ring of slots.
  std::vector<Track> tracks;  // Sorted by id.
  double typical_misfit = 1;
  DriftMeter drift;
  Pace pace = Pace::kEveryFrame;

  // Map positions count from here, which keeps the numbers small.
  std::optional<Eigen::Vector3d> origin;
  std::optional<Eigen::Quaterniond> fixed_local_from_map;
  int64_t placed_ns = 0;
  bool steady = false;
  // For the next update.
  std::vector<LandmarkUse> uses;
  int confirmed_ties = 0;
};

}  // namespace pilotage
