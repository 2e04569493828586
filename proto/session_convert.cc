#include "proto/session_convert.h"

#include <utility>

#include "absl/strings/str_cat.h"
#include "proto/convert.h"
#include "sensors/rig.h"
#include "sensors/status_macros.h"

namespace pilotage {
namespace {

void AppendVector(const Eigen::Vector3d& vector, RepeatedDoubles* out) {
  out->Add(vector.data(), vector.data() + 3);
}

absl::StatusOr<Eigen::Vector3d> VectorFromValues(const RepeatedDoubles& values,
                                                 const char* field) {
  if (values.size() == 3) return Eigen::Vector3d(values.data());
  return absl::InvalidArgumentError(
      absl::StrCat(field, " has ", values.size(), " values; need 3"));
}

// Steps wrap round, so that any two ids have one.
void TracksToProto(std::span<const TrackPoint> tracks, v1::Frame* out) {
  uint64_t previous[kMaxCameras] = {};
  for (const TrackPoint& point : tracks) {
    if (point.camera < 0 || point.camera >= kMaxCameras) continue;
    while (out->tracks_size() <= point.camera) out->add_tracks();
    v1::Tracks* camera = out->mutable_tracks(point.camera);
    const auto id = static_cast<uint64_t>(point.track_id);
    camera->add_id_steps(static_cast<int64_t>(id - previous[point.camera]));
    previous[point.camera] = id;
    camera->add_pixels(static_cast<float>(point.pixel.x()));
    camera->add_pixels(static_cast<float>(point.pixel.y()));
  }
}

absl::Status AppendTracks(const v1::Tracks& tracks, int camera,
                          std::vector<TrackPoint>& out) {
  constexpr int kMaxTracksOnWire = 100'000;
  const int count = tracks.id_steps_size();
  if (count > kMaxTracksOnWire || tracks.pixels_size() != 2 * count) {
    return absl::InvalidArgumentError(absl::StrCat(
        "frame.tracks[", camera, "] has ", count, " ids and ",
        tracks.pixels_size(), " pixel values; need two for each of at most ",
        kMaxTracksOnWire, " ids"));
  }
  out.reserve(out.size() + count);
  uint64_t id = 0;
  for (int i = 0; i < count; ++i) {
    id += static_cast<uint64_t>(tracks.id_steps(i));
    out.push_back({static_cast<int64_t>(id),
                   camera,
                   {tracks.pixels(2 * i), tracks.pixels(2 * i + 1)}});
  }
  return absl::OkStatus();
}

void MotionToProto(const Motion& motion, v1::Motion* out) {
  ToProto(motion.local_from_imu, out->mutable_local_from_imu());
  ToProto(motion.odom_from_imu, out->mutable_odom_from_imu());
  AppendVector(motion.velocity_in_local, out->mutable_velocity_in_local());
  ToProto(motion.velocity_covariance, out->mutable_velocity_covariance());
  AppendVector(motion.gyro_bias, out->mutable_gyro_bias());
  AppendVector(motion.accel_bias, out->mutable_accel_bias());
  ToProto(motion.bias_covariance, out->mutable_bias_covariance());
  out->set_time_offset_s(motion.time_offset_s);
}

absl::StatusOr<Motion> MotionFromProto(const v1::Motion& message) {
  Motion out;
  PILOTAGE_ASSIGN_OR_RETURN(
      out.local_from_imu,
      EstimatedPose(message.local_from_imu(), "local_from_imu"));
  PILOTAGE_ASSIGN_OR_RETURN(
      out.odom_from_imu, FromProto(message.odom_from_imu(), "odom_from_imu"));
  PILOTAGE_ASSIGN_OR_RETURN(
      out.velocity_in_local,
      VectorFromValues(message.velocity_in_local(), "velocity_in_local"));
  PILOTAGE_ASSIGN_OR_RETURN(
      out.velocity_covariance,
      Matrix3FromProto(message.velocity_covariance(), "velocity_covariance"));
  PILOTAGE_ASSIGN_OR_RETURN(out.gyro_bias,
                            VectorFromValues(message.gyro_bias(), "gyro_bias"));
  PILOTAGE_ASSIGN_OR_RETURN(
      out.accel_bias, VectorFromValues(message.accel_bias(), "accel_bias"));
  PILOTAGE_ASSIGN_OR_RETURN(
      out.bias_covariance,
      Matrix6FromProto(message.bias_covariance(), "bias_covariance"));
  out.time_offset_s = message.time_offset_s();
  return out;
}

absl::StatusOr<Placement> PlacementFromProto(const v1::Placement& message) {
  Placement out;
  PILOTAGE_ASSIGN_OR_RETURN(
      out.map_from_imu, EstimatedPose(message.map_from_imu(), "map_from_imu"));
  PILOTAGE_ASSIGN_OR_RETURN(
      out.map_from_local,
      EstimatedPose(message.map_from_local(), "map_from_local"));
  PILOTAGE_ASSIGN_OR_RETURN(
      out.cross_covariance,
      Matrix6FromProto(message.cross_covariance(), "cross_covariance"));
  return out;
}

}  // namespace

void ToProto(std::span<const ImuSample> samples, v1::ImuBatch* out) {
  const int count = static_cast<int>(samples.size());
  out->mutable_time_ns()->Reserve(count);
  out->mutable_gyro()->Reserve(3 * count);
  out->mutable_accel()->Reserve(3 * count);
  for (const ImuSample& sample : samples) {
    out->add_time_ns(sample.time_ns);
    AppendVector(sample.gyro, out->mutable_gyro());
    AppendVector(sample.accel, out->mutable_accel());
  }
}

void ToProto(const Warning& warning, v1::Warning* out) {
  out->set_code(warning.code);
  out->set_message(warning.message);
}

void ToProto(const ProtectionLevel& level, v1::ProtectionLevel* out) {
  out->set_horizontal_m(level.horizontal_m);
  out->set_vertical_m(level.vertical_m);
}

ProtectionLevel FromProto(const v1::ProtectionLevel& level) {
  return {level.horizontal_m(), level.vertical_m()};
}

void ToProto(const Estimate& estimate, v1::Estimate* out) {
  out->set_frame_time_ns(estimate.frame_time_ns);
  out->set_time_ns(estimate.time_ns);
  out->set_status(static_cast<v1::TrackingStatus>(estimate.status));
  out->set_reason(estimate.reason);
  if (estimate.motion) MotionToProto(*estimate.motion, out->mutable_motion());
  if (estimate.placement) {
    v1::Placement* placement = out->mutable_placement();
    ToProto(estimate.placement->map_from_imu,
            placement->mutable_map_from_imu());
    ToProto(estimate.placement->map_from_local,
            placement->mutable_map_from_local());
    ToProto(estimate.placement->cross_covariance,
            placement->mutable_cross_covariance());
  }
  out->set_tracks(estimate.tracks);
  out->set_map_matches(estimate.map_matches);
  for (const Warning& warning : estimate.warnings) {
    ToProto(warning, out->add_warnings());
  }
  if (estimate.protection)
    ToProto(*estimate.protection, out->mutable_protection());
  if (estimate.calibration) {
    ToProto(*estimate.calibration, out->mutable_calibration());
  }
}

void ToProto(const Frame& frame, std::vector<std::string> compressed,
             v1::Frame* out) {
  out->set_time_ns(frame.time_ns);
  for (std::string& file : compressed) {
    v1::Image* image = out->add_images();
    image->set_encoding(file.starts_with("\x89PNG") ? v1::Image::ENCODING_PNG
                                                    : v1::Image::ENCODING_JPEG);
    image->set_data(std::move(file));
  }
  for (const Image& raw : frame.images) {
    v1::Image* image = out->add_images();
    if (raw.empty()) continue;
    image->set_width(raw.width);
    image->set_height(raw.height);
    image->set_data(raw.pixels.data(), raw.pixels.size());
  }
  TracksToProto(frame.tracks, out);
  if (!frame.features.keypoints.empty()) {
    ToProto(frame.features, out->mutable_features());
  }
  ToProto(frame.matches, out->mutable_matches());
}

absl::StatusOr<std::vector<ImuSample>> FromProto(const v1::ImuBatch& batch) {
  const int count = batch.time_ns_size();
  if (count > kMaxImuBatch || batch.gyro_size() != 3 * count ||
      batch.accel_size() != 3 * count) {
    return absl::InvalidArgumentError(absl::StrCat(
        "imu has ", count, " stamps, ", batch.gyro_size(), " gyro and ",
        batch.accel_size(), " accel values; need three of each for at most ",
        kMaxImuBatch, " stamps"));
  }
  std::vector<ImuSample> samples;
  samples.reserve(count);
  for (int i = 0; i < count; ++i) {
    samples.push_back({batch.time_ns(i),
                       Eigen::Vector3d(batch.gyro().data() + 3 * i),
                       Eigen::Vector3d(batch.accel().data() + 3 * i)});
  }
  return samples;
}

absl::StatusOr<Estimate> FromProto(const v1::Estimate& estimate) {
  Estimate out;
  out.frame_time_ns = estimate.frame_time_ns();
  out.time_ns = estimate.time_ns();
  out.status = StatusFromProto(estimate.status());
  out.reason = estimate.reason();
  if (estimate.has_motion()) {
    PILOTAGE_ASSIGN_OR_RETURN(out.motion, MotionFromProto(estimate.motion()));
  }
  if (estimate.has_placement()) {
    PILOTAGE_ASSIGN_OR_RETURN(out.placement,
                              PlacementFromProto(estimate.placement()));
  }
  out.tracks = static_cast<int>(estimate.tracks());
  out.map_matches = static_cast<int>(estimate.map_matches());
  for (const v1::Warning& warning : estimate.warnings()) {
    out.warnings.push_back({warning.code(), warning.message()});
  }
  if (estimate.has_protection())
    out.protection = FromProto(estimate.protection());
  if (estimate.has_calibration()) {
    PILOTAGE_ASSIGN_OR_RETURN(Rig rig,
                              FromProto(estimate.calibration(), "calibration"));
    out.calibration = std::make_shared<const Rig>(std::move(rig));
  }
  return out;
}

absl::StatusOr<Frame> FromProtoWithoutImages(const v1::Frame& frame) {
  Frame out;
  out.time_ns = frame.time_ns();
  for (int camera = 0; camera < frame.tracks_size(); ++camera) {
    PILOTAGE_RETURN_IF_ERROR(
        AppendTracks(frame.tracks(camera), camera, out.tracks));
  }
  if (frame.has_features()) {
    PILOTAGE_ASSIGN_OR_RETURN(out.features,
                              FromProto(frame.features(), "frame.features"));
  }
  PILOTAGE_ASSIGN_OR_RETURN(out.matches,
                            FromProto(frame.matches(), "frame.matches"));
  return out;
}

}  // namespace pilotage
