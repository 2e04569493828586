// Converts the samples, frames and estimates of session.proto.
#pragma once

#include <span>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "pilotage/v1/session.pb.h"
#include "sensors/estimate.h"
#include "sensors/frame.h"
#include "sensors/imu.h"

namespace pilotage {

inline constexpr int kMaxImuBatch = 10'000;

// A status that a later release adds must not pass for a trusted one.
inline TrackingStatus StatusFromProto(v1::TrackingStatus status) {
  return v1::TrackingStatus_IsValid(status)
             ? static_cast<TrackingStatus>(status)
             : TrackingStatus::kLost;
}

void ToProto(std::span<const ImuSample> samples, v1::ImuBatch* out);
void ToProto(const Warning& warning, v1::Warning* out);
void ToProto(const ProtectionLevel& level, v1::ProtectionLevel* out);
void ToProto(const Estimate& estimate, v1::Estimate* out);

// `compressed` holds a JPEG or PNG file for each camera, or nothing.
void ToProto(const Frame& frame, std::vector<std::string> compressed,
             v1::Frame* out);

// Checks the shape alone: faulty samples are the localizer's to report.
absl::StatusOr<std::vector<ImuSample>> FromProto(const v1::ImuBatch& batch);

ProtectionLevel FromProto(const v1::ProtectionLevel& level);
absl::StatusOr<Estimate> FromProto(const v1::Estimate& estimate);

// All but the images, which need a decoder.
absl::StatusOr<Frame> FromProtoWithoutImages(const v1::Frame& frame);

}  // namespace pilotage
