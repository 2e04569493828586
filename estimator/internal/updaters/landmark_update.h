// One Schmidt update from many landmarks, some of which may be wrong.
#pragma once

#include <Eigen/Core>
#include <span>
#include <vector>

#include "estimator/filter.h"
#include "estimator/internal/filter_core.h"
#include "estimator/internal/updaters/landmark_model.h"

namespace pilotage {

// A landmark with the robot's unused observations of it, or as a SLAM feature.
struct LandmarkUse {
  std::shared_ptr<const LandmarkModel> landmark;
  std::vector<CloneObservation> observations;
  int feature = -1;
  int64_t track_id = kNoTrack;
  bool is_new = false;             // From an answer that has just come.
  double inverse_depth_sigma = 0;  // Of the SLAM feature.
};

// Corrects the state, and returns the indices of the uses that it trusted.
// Fills in the report's chi-squares.
std::vector<int> UpdateWithLandmarks(FilterCore& core,
                                     std::span<const LandmarkUse> uses,
                                     MapTreatment treatment,
                                     UpdateReport& report);

}  // namespace pilotage
