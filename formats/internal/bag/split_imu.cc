#include "formats/internal/bag/split_imu.h"

#include <algorithm>
#include <deque>
#include <string>
#include <utility>

#include "absl/strings/str_cat.h"
#include "formats/internal/bag/messages.h"
#include "sensors/status_macros.h"

namespace pilotage {
namespace {

// Enough that a real sensor's noise shows, even in coarse steps.
constexpr int kProbedImuMessages = 50;
// An accelerometer at 10 Hz still counts as having no gap.
constexpr int64_t kMaxAccelIntervalNs = 150'000'000;

absl::Status Refill(ImuStream& stream, size_t size,
                    std::deque<ImuSample>& samples) {
  while (samples.size() < size) {
    PILOTAGE_ASSIGN_OR_RETURN(const auto sample, stream.Next());
    if (!sample) break;
    samples.push_back(*sample);
  }
  return absl::OkStatus();
}

class UnitedImu : public ImuStream {
 public:
  UnitedImu(std::unique_ptr<ImuStream> gyro, std::unique_ptr<ImuStream> accel)
      : gyro_(std::move(gyro)), accel_(std::move(accel)) {}

  absl::StatusOr<std::optional<ImuSample>> Next() override {
    while (true) {
      PILOTAGE_RETURN_IF_ERROR(Refill(*gyro_, 2, rates_));
      PILOTAGE_RETURN_IF_ERROR(Refill(*accel_, kWindow, forces_));
      if (rates_.empty()) return std::nullopt;
      ImuSample sample = rates_.front();
      if (const auto accel = TakeAccelAt(sample.time_ns)) {
        rates_.pop_front();
        sample.accel = *accel;
        return sample;
      }
      (AccelIsBehind() ? forces_ : rates_).pop_front();
    }
  }

  double progress() const override { return gyro_->progress(); }

 private:
  static constexpr size_t kWindow = 16;

  std::optional<Eigen::Vector3d> TakeAccelAt(int64_t time_ns) {
    for (size_t i = 0; i + 1 < forces_.size(); ++i) {
      const ImuSample &from = forces_[i], &to = forces_[i + 1];
      if (from.time_ns > time_ns || time_ns > to.time_ns ||
          from.time_ns == to.time_ns ||
          to.time_ns - from.time_ns > kMaxAccelIntervalNs) {
        continue;
      }
      const Eigen::Vector3d accel = Interpolate(from, to, time_ns).accel;
      forces_.erase(forces_.begin(), forces_.begin() + i);
      return accel;
    }
    return std::nullopt;
  }

  // Two stamps decide at each end, so that a stray one decides nothing. Where
  // the accelerometer's clock was just set back, it waits for the gyroscope's.
  bool AccelIsBehind() const {
    if (forces_.size() < kWindow) return false;
    const int64_t start_ns = std::min(forces_[0].time_ns, forces_[1].time_ns);
    const int64_t end_ns =
        std::max(forces_[kWindow - 2].time_ns, forces_[kWindow - 1].time_ns);
    return end_ns >= start_ns &&
           forces_[1].time_ns <
               std::min(rates_.front().time_ns, rates_.back().time_ns);
  }

  std::unique_ptr<ImuStream> gyro_, accel_;
  std::deque<ImuSample> rates_, forces_;
};

size_t SharedPrefix(const std::string& a, const std::string& b) {
  return std::mismatch(a.begin(), a.end(), b.begin(), b.end()).first -
         a.begin();
}

}  // namespace

absl::Status PairImuHalves(TopicSource& bag,
                           std::vector<SensorEntry>& sensors) {
  const auto is_imu = [](const SensorEntry& s) {
    return s.kind == SensorKind::kImu;
  };
  if (std::count_if(sensors.begin(), sensors.end(), is_imu) < 2) {
    return absl::OkStatus();
  }
  std::vector<SensorEntry*> gyros, accels;
  for (SensorEntry& sensor : sensors) {
    if (!is_imu(sensor)) continue;
    const BagTopic& topic = bag.topics().at(sensor.name);
    PILOTAGE_ASSIGN_OR_RETURN(const auto messages,
                              bag.FirstMessages(topic, kProbedImuMessages));
    bool has_gyro = false, has_accel = false;
    for (const std::string& bytes : messages) {
      const std::optional<ImuMessage> message = ParseImuMessage(topic, bytes);
      has_gyro |= message && message->has_gyro;
      has_accel |= message && message->has_accel;
    }
    if (has_gyro != has_accel) (has_gyro ? gyros : accels).push_back(&sensor);
  }
  std::vector<SensorEntry> united;
  for (SensorEntry* gyro : gyros) {
    if (accels.empty()) break;
    const auto accel = std::max_element(
        accels.begin(), accels.end(), [&](const auto* a, const auto* b) {
          return SharedPrefix(a->name, gyro->name) <
                 SharedPrefix(b->name, gyro->name);
        });
    united.push_back({absl::StrCat(gyro->name, " + ", (*accel)->name),
                      gyro->type,
                      SensorKind::kImu,
                      gyro->messages,
                      {gyro->name, (*accel)->name}});
    gyro->kind = (*accel)->kind = SensorKind::kOther;
    accels.erase(accel);
  }
  sensors.insert(sensors.end(), united.begin(), united.end());
  return absl::OkStatus();
}

std::unique_ptr<ImuStream> UniteImuHalves(std::unique_ptr<ImuStream> gyro,
                                          std::unique_ptr<ImuStream> accel) {
  return std::make_unique<UnitedImu>(std::move(gyro), std::move(accel));
}

}  // namespace pilotage
