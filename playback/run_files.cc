#include "playback/run_files.h"

#include <algorithm>
#include <nlohmann/json.hpp>
#include <utility>

#include "absl/strings/ascii.h"
#include "formats/trajectory.h"
#include "mapdata/map_info.h"
#include "sensors/status_macros.h"

namespace pilotage {
namespace {

constexpr size_t kMaxProtectionSamples = 20'000;

nlohmann::ordered_json RadiusJson(const RunSummary& summary,
                                  double ProtectionLevel::*radius) {
  std::vector<double> radii;
  for (const ProtectionLevel& level : summary.protection) {
    radii.push_back(level.*radius);
  }
  const auto middle = radii.begin() + std::ssize(radii) / 2;
  std::nth_element(radii.begin(), middle, radii.end());
  return {{"p50", *middle}, {"max", summary.widest_protection.*radius}};
}

}  // namespace

void RunSummary::AddWarning(const Warning& warning) {
  if (std::none_of(warnings.begin(), warnings.end(), [&](const Warning& old) {
        return old.code == warning.code;
      })) {
    warnings.push_back(warning);
  }
}

std::string RunSummary::Json() const {
  nlohmann::ordered_json json;
  json["format"] = 1;
  json["robot"] = robot;
  json["map"] = nullptr;
  if (!link.map.empty()) {
    json["map"] = MapRef{link.map, link.map_version}.ToString();
  }
  json["filter"] = filter;
  json["frames"] = frames;
  json["localized_frames"] = FramesWith(TrackingStatus::kLocalized);
  json["map_pose_frames"] = map_pose_frames;
  json["dropped_frames"] = link.dropped_frames;
  for (size_t i = 0; i < frames_by_status.size(); ++i) {
    json["frames_by_status"][StatusName(static_cast<TrackingStatus>(i))] =
        frames_by_status[i];
  }
  json["last_status"] = StatusName(last_status);
  json["last_reason"] = last_reason;
  json["warnings"] = nlohmann::ordered_json::array();
  for (const Warning& warning : warnings) {
    json["warnings"].push_back(
        {{"code", warning.code}, {"message", warning.message}});
  }
  json["fault_counts"] = session.fault_counts;
  json["recording_s"] = recording_s;
  json["wall_s"] = wall_s;
  json["stage_cpu_s"] = session.stage_cpu_s;
  json["latency_ms"] = {{"p50", latency.QuantileMs(0.5)},
                        {"p99", latency.QuantileMs(0.99)},
                        {"max", latency.QuantileMs(1)}};
  json["uplink_bits_per_s"] =
      recording_s > 0 ? 8 * static_cast<double>(link.sent_bytes) / recording_s
                      : 0;
  json["reconnects"] = link.reconnects;
  json["protection_m"] = nullptr;
  if (!protection.empty()) {
    json["protection_m"] = {
        {"horizontal", RadiusJson(*this, &ProtectionLevel::horizontal_m)},
        {"vertical", RadiusJson(*this, &ProtectionLevel::vertical_m)}};
  }
  if (!outcome.ok()) json["error"] = std::string(outcome.message());
  return json.dump(2, ' ', false, nlohmann::json::error_handler_t::replace) +
         "\n";
}

absl::StatusOr<RunFiles> RunFiles::Create(const std::filesystem::path& folder) {
  RunFiles files;
  files.folder_ = folder;
  for (const char* name :
       {"poses.csv", "map.tum", "local.tum", "odometry.tum"}) {
    PILOTAGE_ASSIGN_OR_RETURN(AtomicFile file,
                              AtomicFile::Create(folder / name));
    files.tables_.push_back(std::move(file));
  }
  files.tables_[kPoses].Append(PosesCsvHeader());
  return files;
}

void RunFiles::AddProtection(const ProtectionLevel& level) {
  ProtectionLevel& widest = summary_.widest_protection;
  widest = {std::max(widest.horizontal_m, level.horizontal_m),
            std::max(widest.vertical_m, level.vertical_m)};
  if (protected_frames_++ % protection_stride_ != 0) return;
  std::vector<ProtectionLevel>& sample = summary_.protection;
  sample.push_back(level);
  if (sample.size() < kMaxProtectionSamples) return;
  for (size_t i = 1; i < sample.size() / 2; ++i) sample[i] = sample[2 * i];
  sample.resize(sample.size() / 2);
  protection_stride_ *= 2;
}

void RunFiles::Add(const Estimate& estimate, std::optional<double> latency_s) {
  ++summary_.frames;
  ++summary_.frames_by_status[static_cast<size_t>(estimate.status)];
  if (estimate.placement) ++summary_.map_pose_frames;
  summary_.last_status = estimate.status;
  summary_.last_reason = estimate.reason;
  if (latency_s) summary_.latency.Add(*latency_s);
  for (const Warning& warning : estimate.warnings) {
    reported_codes_.insert(warning.code);
  }
  if (estimate.protection) AddProtection(*estimate.protection);
  if (estimate.calibration) estimated_rig_ = estimate.calibration;
  report_.Add(estimate, latency_s);
  tables_[kPoses].Append(PosesCsvRow(estimate));

  // A frame that is out of order gets the last pose again.
  if (!estimate.motion || last_pose_ns_ == estimate.time_ns) return;
  last_pose_ns_ = estimate.time_ns;
  const auto write = [&](Table table, const Pose& pose) {
    tables_[table].Append(TumLine({estimate.time_ns, pose}));
  };
  write(kLocal, estimate.motion->local_from_imu.pose);
  write(kOdometry, estimate.motion->odom_from_imu);
  if (estimate.placement) write(kMap, estimate.placement->map_from_imu.pose);
}

absl::Status RunFiles::Commit(RunContext context, Calibration given) {
  for (AtomicFile& table : tables_) PILOTAGE_RETURN_IF_ERROR(table.Commit());
  PILOTAGE_RETURN_IF_ERROR(
      WriteFile(folder_ / "summary.json", summary_.Json()));
  context.robot = summary_.robot;
  for (const Warning& warning : summary_.warnings) {
    if (!reported_codes_.contains(warning.code)) {
      context.warnings.push_back(warning);
    }
  }
  for (const auto& [stage, seconds] : summary_.session.stage_cpu_s) {
    std::string title = stage;
    title[0] = absl::ascii_toupper(title[0]);
    context.stage_seconds.emplace_back(title, seconds);
  }
  PILOTAGE_RETURN_IF_ERROR(
      WriteFile(folder_ / "report.html", report_.Html(context)));
  // An estimate that no reader would take must not cost the run its result.
  if (estimated_rig_ && estimated_rig_->Validate().ok() &&
      estimated_rig_->cameras.size() == given.rig.cameras.size()) {
    const Rig masked = std::exchange(given.rig, *estimated_rig_);
    for (size_t i = 0; i < masked.cameras.size(); ++i) {
      given.rig.cameras[i].mask = masked.cameras[i].mask;
    }
  }
  return WriteCalibration(folder_ / "calibration.yaml", given);
}

}  // namespace pilotage
