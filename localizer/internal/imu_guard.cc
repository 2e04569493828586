#include "localizer/internal/imu_guard.h"

#include "absl/strings/str_format.h"
#include "sensors/time.h"

namespace pilotage {
namespace {

// Beyond the range of any IMU on a robot: 4000 degrees a second, and 40 g.
constexpr double kAbsurdGyro = 70;
constexpr double kAbsurdAccel = 400;

// Just under the smallest full scales in use: 125 degrees a second, and 2 g.
constexpr double kLowestGyroRail = 2.1;
constexpr double kLowestAccelRail = 19;

// No body changes its rate or acceleration this much for a single sample.
constexpr double kSpikeGyro = 3;
constexpr double kSpikeAccel = 60;

constexpr double kDoubtfulLeapS = 0.2;
constexpr double kImuKeptS = 3;

Vector6d Readings(const ImuSample& sample) {
  Vector6d readings;
  readings << sample.gyro, sample.accel;
  return readings;
}

bool IsSpike(const ImuSample& sample, const ImuSample& neighbour) {
  return (sample.gyro - neighbour.gyro).norm() > kSpikeGyro ||
         (sample.accel - neighbour.accel).norm() > kSpikeAccel;
}

// The axes on which a sample is as large as any so far, and might be clipped.
Eigen::Array<bool, 6, 1> AtPeak(const ImuSample& sample,
                                const Vector6d& peaks) {
  Vector6d lowest;
  lowest << Eigen::Vector3d::Constant(kLowestGyroRail),
      Eigen::Vector3d::Constant(kLowestAccelRail);
  return Readings(sample).array().abs() >= peaks.cwiseMax(lowest).array();
}

}  // namespace

void ImuGuard::Add(const ImuSample& sample) {
  const auto note_saturated = [&] {
    faults_->Note(
        "imu_saturated",
        "dropped an IMU sample that was clipped or a spike; raise the "
        "sensor's range or damp its mount");
  };
  if (!Readings(sample).allFinite() || !IsValidStamp(sample.time_ns)) {
    return faults_->Note("imu_invalid",
                         "dropped an IMU sample that is not a number; check "
                         "the IMU's driver");
  }
  if (last_ && sample.time_ns <= last_->time_ns) return NoteBackward(sample);
  far_backward_ = 0;
  const Eigen::Array<double, 6, 1> sizes = Readings(sample).array().abs();
  if (sample.gyro.norm() > kAbsurdGyro || sample.accel.norm() > kAbsurdAccel ||
      (sizes == rails_.array() && sizes > 0).any()) {
    return note_saturated();
  }

  if (doubted_) {
    const ImuSample doubted = *doubted_;
    doubted_.reset();
    // Noise makes two equal readings at a peak all but impossible, but for a
    // coarse sensor on a steady turn, where the axis reads more before long.
    const auto clipped = (AtPeak(doubted, peaks_) &&
                          Readings(doubted).array() == Readings(sample).array())
                             .eval();
    if (sample.time_ns <= doubted.time_ns) {
      NoteBackward(doubted);
    } else if (clipped.any()) {
      rails_ = clipped.select(sizes, rails_.array());
      note_saturated();
      return note_saturated();
    } else if (last_ && IsSpike(doubted, *last_) && IsSpike(doubted, sample)) {
      note_saturated();
    } else {
      Accept(doubted);
    }
  }
  if (!last_ || AtPeak(sample, peaks_).any() || IsSpike(sample, *last_) ||
      ToSeconds(sample.time_ns - last_->time_ns) > kDoubtfulLeapS) {
    doubted_ = sample;
  } else {
    Accept(sample);
  }
}

void ImuGuard::NoteBackward(const ImuSample& sample) {
  faults_->Note(
      "imu_out_of_order",
      "dropped an IMU sample whose stamp is repeated or out of order; "
      "stamp samples with the sensor's own clock");
  // A clock that was set back far and stays there is the new clock.
  if (last_ && ToSeconds(last_->time_ns - sample.time_ns) > kImuKeptS &&
      ++far_backward_ >= 50) {
    *this = ImuGuard(faults_);
  }
}

void ImuGuard::Accept(const ImuSample& sample) {
  last_ = sample;
  peaks_ = peaks_.cwiseMax(Readings(sample).cwiseAbs());
  rails_ = (peaks_.array() > rails_.array()).select(0, rails_);
  waiting_.push_back(sample);
  while (ToSeconds(sample.time_ns - waiting_.front().time_ns) > kImuKeptS ||
         waiting_.size() > 30'000) {
    Release();
  }
}

void ImuGuard::Release() {
  const int64_t before_ns = history_.empty() ? 0 : history_.last_ns();
  history_.Add(waiting_.front());
  waiting_.pop_front();
  if (!history_.ends_a_gap()) return;
  faults_->Note("imu_gap",
                absl::StrFormat("bridged %.3f s without IMU samples; check the "
                                "IMU's link and the sender's queue",
                                ToSeconds(history_.last_ns() - before_ns)));
}

const ImuHistory& ImuGuard::HistoryUntil(int64_t time_ns) {
  // The history is trimmed to the time of the call before this one.
  if (asked_ns_) history_.DropBefore(*asked_ns_ - ToNanoseconds(kImuKeptS));
  asked_ns_ = time_ns;
  while (!waiting_.empty() &&
         (history_.empty() || history_.last_ns() < time_ns)) {
    Release();
  }
  return history_;
}

}  // namespace pilotage
