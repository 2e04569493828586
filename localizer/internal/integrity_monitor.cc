#include "localizer/internal/integrity_monitor.h"

#include <algorithm>
#include <cmath>

#include "sensors/time.h"

namespace pilotage {
namespace {

struct IntegrityTuning {
  // Page's test on the pose's corrections, against a covariance that is too
  // small by this factor. A sound filter reaches a log-likelihood ratio of h
  // less than once in exp(h) updates: here, in a day of driving.
  double too_small = 3;
  double alarm_log_ratio = 13.8;
  // Up to this share of matches is wrong in a hard place. The landmarks of one
  // update fail together, so an update counts once, and three wholly refused
  // ones are left to relocalization.
  double usual_refusals = 0.4;
  double alarm_refusals = 2;
  int min_landmarks = 10;
  // A young filter has only its tracks to show that the camera and the IMU
  // agree. It fails when their refused share exceeds this, by one chance in a
  // million.
  double young_s = 3;
  double usual_bad_tracks = 0.2;
  double alarm_sigmas = 4.753;
  // After an alarm: the map updates without suspicion that restore trust.
  int probation_updates = 15;
  // A covariance is itself an estimate, so the error is taken for Student's t
  // of 10 degrees of freedom. It passes each of these once in 2,000 frames.
  double horizontal_sigmas = 5.35;
  double vertical_sigmas = 4.52;
};
constexpr IntegrityTuning kIntegrity;

}  // namespace

void IntegrityMonitor::StartFilter(int64_t time_ns) {
  evidence_ = {.started_ns = time_ns};
}

const char* IntegrityMonitor::Test(const UpdateReport& report,
                                   int64_t time_ns) {
  Evidence& sums = evidence_;
  if (ToSeconds(time_ns - sums.started_ns) < kIntegrity.young_s) {
    const double bad =
        static_cast<double>(report.rejected_tracks.size()) - report.near_misses;
    sums.tracks += report.tracks_used + bad;
    sums.bad_tracks += bad;
    const double p = kIntegrity.usual_bad_tracks;
    if (sums.bad_tracks - p * sums.tracks >
        kIntegrity.alarm_sigmas * std::sqrt(p * (1 - p) * sums.tracks)) {
      return "the tracks contradict the IMU";
    }
  }
  const int landmarks = report.landmarks_used + report.landmarks_rejected;
  if (landmarks == 0) return nullptr;
  const double weight =
      std::min(1.0, 1.0 * landmarks / kIntegrity.min_landmarks);
  sums.refusals =
      std::max(0.0, sums.refusals +
                        weight * (1.0 * report.landmarks_rejected / landmarks -
                                  kIntegrity.usual_refusals));
  if (report.landmarks_used > 0) {
    // One knock is no alarm, however hard.
    const double log_ratio =
        report.pull_chi_square / 2 * (1 - 1 / kIntegrity.too_small) -
        std::min(6, report.landmark_degrees) / 2.0 *
            std::log(kIntegrity.too_small);
    sums.pulls = std::max(
        0.0, sums.pulls + std::min(log_ratio, kIntegrity.alarm_log_ratio / 2));
  }
  if (sums.refusals > kIntegrity.alarm_refusals)
    return "the map's matches keep being refused";
  if (sums.pulls > kIntegrity.alarm_log_ratio) {
    return "the map keeps correcting the pose by more than its covariance";
  }
  sums.clean_updates += sums.refusals == 0 && sums.pulls == 0;
  return nullptr;
}

std::optional<const char*> IntegrityMonitor::Add(const UpdateReport& report,
                                                 int64_t time_ns) {
  if (evidence_.failed) return {};
  if (const char* cause = Test(report, time_ns)) {
    evidence_.failed = true;
    return doubt_ = cause;
  }
  if (evidence_.clean_updates >= kIntegrity.probation_updates) doubt_ = nullptr;
  return {};
}

// The horizontal radius is that of the circle round the error's ellipse.
ProtectionLevel ProtectionOf(const Placement& placement) {
  const Eigen::Matrix3d map_from_local =
      placement.map_from_local.pose.rotation.toRotationMatrix();
  const Eigen::Matrix3d level =
      map_from_local.transpose() *
      placement.map_from_imu.covariance.topLeftCorner<3, 3>() * map_from_local;
  const double largest =
      (level(0, 0) + level(1, 1)) / 2 +
      std::hypot((level(0, 0) - level(1, 1)) / 2, level(0, 1));
  return {kIntegrity.horizontal_sigmas * std::sqrt(std::max(0.0, largest)),
          kIntegrity.vertical_sigmas * std::sqrt(std::max(0.0, level(2, 2)))};
}

}  // namespace pilotage
