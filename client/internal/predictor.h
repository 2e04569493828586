// Dead reckoning from the last estimate to the newest IMU sample.
#pragma once

#include <deque>
#include <optional>

#include "client/prediction.h"
#include "sensors/estimate.h"
#include "sensors/imu.h"

namespace pilotage {

class Predictor {
 public:
  explicit Predictor(const ImuNoise& noise,
                     const ImuIntrinsics& intrinsics = {})
      : noise_(noise), intrinsics_(intrinsics) {}

  void AddImu(const ImuSample& sample);

  // Keeps the odometry of a new stream in line with that of the old one, by
  // changing `estimate`, and predicts from it.
  void AddEstimate(Estimate& estimate);

  // The next estimate with motion comes from a new stream.
  void NoteReconnection() { must_stitch_ = true; }

  std::optional<Prediction> Predict() const;

 private:
  ImuState CarryTo(int64_t time_ns) const;
  Pose OdomFromLocal() const;
  ImuState Step(const ImuState& state, const ImuSample& from,
                const ImuSample& to) const;
  void PredictInMap(Prediction& prediction) const;

  ImuNoise noise_;
  ImuIntrinsics intrinsics_;  // The rig's, until the server has estimated them.
  std::deque<ImuSample> samples_;  // From the last one before the anchor.
  int stray_samples_ = 0;

  // The last estimate with motion.
  int64_t anchor_ns_ = 0;
  std::optional<Motion> motion_;
  std::optional<Placement> placement_;
  std::optional<ProtectionLevel> protection_;
  TrackingStatus status_ = TrackingStatus::kInitializing;

  ImuState now_;  // In the local frame, at the newest sample.
  // What new estimates changed in the odometry pose. It is let in gradually.
  Vector6d held_back_ = Vector6d::Zero();

  bool must_stitch_ = false;
  std::optional<Pose> odom_from_stream_odom_;
};

}  // namespace pilotage
