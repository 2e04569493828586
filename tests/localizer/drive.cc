#include "tests/localizer/drive.h"

#include <gtest/gtest.h>

#include <algorithm>
#include <cmath>
#include <cstdlib>
#include <limits>

#include "absl/strings/str_format.h"

namespace pilotage {
namespace {

const Pose kMapFromLocal = {ExpRotation({0.4, -0.9, 1.3}), {30, -20, 5}};

Vector6d MapPoseError(const Sample& sample) {
  return PoseDifference(kMapFromLocal * sample.truth.pose(),
                        sample.estimate.placement->map_from_imu.pose);
}

double MeanOverMapPoses(const Outcome& outcome, double from_s,
                        const std::function<double(const Sample&)>& value) {
  double sum = 0;
  int count = 0;
  for (const Sample& sample : outcome.samples) {
    if (sample.time_s < from_s || !sample.estimate.placement) continue;
    sum += value(sample);
    ++count;
  }
  return sum / count;
}

void PrintSample(const Sample& sample) {
  const Estimate& estimate = sample.estimate;
  absl::PrintF(
      "%6.2f s %-12s speed error %.3f, map error %.3f, NEES %.1f, %d matches: "
      "%s\n",
      sample.time_s, StatusName(estimate.status),
      estimate.motion ? sample.SpeedError() : 0,
      estimate.placement ? sample.MapError() : 0,
      estimate.placement ? sample.MapNees() : 0, estimate.map_matches,
      estimate.reason);
}

}  // namespace

Pose Stroll(double time_s) {
  const double angle = time_s / 6 + 0.03 * std::sin(1.7 * time_s);
  return {
      YawPitchRoll(angle + 0.2 * std::sin(1.3 * time_s),
                   0.1 * std::sin(1.9 * time_s), 0.1 * std::sin(1.1 * time_s)),
      {6 - 6 * std::cos(angle), -6 * std::sin(angle),
       0.2 * std::sin(2.1 * time_s)}};
}

Drive::Drive() {
  rig.cameras.resize(1);
  simulation.frame_rate_hz = 20;
  simulation.imu = {
      .rate_hz = 200, .gyro_bias_sigma = 0.02, .accel_bias_sigma = 0.05};
  simulation.tracker.min_range_m = 3;
  simulation.tracker.max_range_m = 9;
  simulation.query_period_s = 0.2;
  simulation.landmark_track_fraction = 0.6;
}

void Drive::AddMap(double seconds) {
  map = std::make_shared<SimulatedMap>(
      rig.cameras[0], SamplePath(path, static_cast<int>(seconds) + 2, 1),
      SimulatedMapOptions{.map_from_local = kMapFromLocal,
                          .sigma_m = 0.02,
                          .sigma_rad = 0.003,
                          .landmarks_per_keyframe = 80,
                          .min_range_m = 3,
                          .max_range_m = 9,
                          .reach_m = 2},
      seed);
}

double Sample::MapError() const { return MapPoseError(*this).head<3>().norm(); }

double Sample::MapNees() const {
  const Vector6d error = MapPoseError(*this);
  return error.dot(
             estimate.placement->map_from_imu.covariance.llt().solve(error)) /
         6;
}

double Sample::SpeedError() const {
  const Motion& motion = *estimate.motion;
  return (motion.local_from_imu.pose.rotation.conjugate() *
              motion.velocity_in_local -
          truth.rotation.conjugate() * truth.velocity)
      .norm();
}

double Outcome::First(const std::function<bool(const Estimate&)>& passes,
                      double from_s) const {
  for (const Sample& sample : samples) {
    if (sample.time_s >= from_s && passes(sample.estimate))
      return sample.time_s;
  }
  return std::numeric_limits<double>::infinity();
}

double Outcome::FirstLocalized(double from_s) const {
  return First(
      [](const Estimate& one) {
        return one.status == TrackingStatus::kLocalized;
      },
      from_s);
}

double Outcome::FirstMotion() const {
  return First([](const Estimate& one) { return one.motion.has_value(); });
}

double Outcome::MapRmse(double from_s) const {
  return std::sqrt(MeanOverMapPoses(*this, from_s, [](const Sample& sample) {
    return std::pow(sample.MapError(), 2);
  }));
}

double Outcome::MeanMapNees(double from_s) const {
  return MeanOverMapPoses(*this, from_s, &Sample::MapNees);
}

double Outcome::WorstMapNees() const {
  double worst = 0;
  for (const Sample& sample : samples) {
    if (sample.estimate.placement) worst = std::max(worst, sample.MapNees());
  }
  return worst;
}

double Outcome::WorstOdometryStep(double from_s) const {
  double worst = 0;
  for (size_t i = 1; i < samples.size(); ++i) {
    const Sample& a = samples[i - 1];
    const Sample& b = samples[i];
    if (a.time_s < from_s || !a.estimate.motion || !b.estimate.motion) continue;
    worst = std::max(worst,
                     PoseDifference(a.estimate.motion->odom_from_imu.Inverse() *
                                        b.estimate.motion->odom_from_imu,
                                    a.truth.pose().Inverse() * b.truth.pose())
                         .norm());
  }
  return worst;
}

const Rig& Outcome::LastCalibration() const {
  return *std::find_if(samples.rbegin(), samples.rend(), [](const Sample& one) {
            return one.estimate.calibration != nullptr;
          })->estimate.calibration;
}

const Sample& Outcome::At(double time_s) const {
  return *std::find_if(samples.begin(), samples.end() - 1,
                       [&](const Sample& one) { return one.time_s >= time_s; });
}

bool Outcome::Warned(const std::string& code) const {
  for (const Sample& sample : samples) {
    for (const Warning& warning : sample.estimate.warnings) {
      if (warning.code == code) return true;
    }
  }
  return false;
}

// With PILOTAGE_TRACE set, every estimate is printed.
Outcome Go(const Drive& drive, double seconds) {
  FeatureSimulation simulation(drive.rig, drive.path, drive.simulation,
                               drive.map, drive.seed);
  std::unique_ptr<Localizer> localizer = *Localizer::Create(
      drive.declared_rig.value_or(drive.rig), drive.options, drive.map);
  Outcome outcome;
  size_t answered = 0;
  const auto collect = [&] {
    for (Estimate& estimate : localizer->TakeEstimates()) {
      Sample& sample = outcome.samples.at(answered++);
      // An undeclared time offset moves the instant that an estimate is for.
      const double time_s = ToSeconds(estimate.time_ns - kSimulationStartNs);
      if (drive.declared_rig) {
        const Kinematics truth = Differentiate(drive.path, time_s);
        sample.truth = {truth.local_from_imu.rotation,
                        truth.local_from_imu.translation,
                        truth.velocity_in_local};
      }
      sample.estimate = std::move(estimate);
      if (std::getenv("PILOTAGE_TRACE") != nullptr) PrintSample(sample);
    }
  };
  for (SimulatedStep step = simulation.Next(); step.time_s < seconds;
       step = simulation.Next()) {
    if (drive.edit) drive.edit(step, localizer);
    outcome.samples.push_back({step.time_s, step.truth, {}});
    for (const ImuSample& sample : step.imu) localizer->AddImu(sample);
    EXPECT_TRUE(localizer->AddFrame(std::move(step.frame)).ok());
    collect();
  }
  localizer->Flush();
  collect();
  EXPECT_EQ(answered, outcome.samples.size());
  outcome.faults = localizer->fault_counts();
  return outcome;
}

}  // namespace pilotage
