// One Schmidt update from many landmarks, some of which may be wrong.
#pragma once

#include <Eigen/Core>
#include <span>
#include <vector>

#include "estimator/internal/landmark_model.h"

namespace pilotage {

// A landmark with the robot's unused observations of it, or as a state feature.
struct LandmarkUse {
  std::shared_ptr<const LandmarkModel> landmark;
  std::vector<CloneView> observations;
  int feature = -1;
  int64_t track_id = kNoTrack;
  bool is_new = false;             // From an answer that has just come.
  double inverse_depth_sigma = 0;  // Of the state feature.
};

// Corrects the state, and returns the indices of the uses that it trusted.
std::vector<int> UpdateWithLandmarks(State& state,
                                     SchmidtCovariance& covariance,
                                     std::span<const LandmarkUse> uses,
                                     MapTreatment treatment);

}  // namespace pilotage
