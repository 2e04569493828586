#include "proto/map_convert.h"

#include <cmath>

#include "absl/strings/str_cat.h"
#include "mapdata/utf8.h"
#include "sensors/status_macros.h"

namespace pilotage {
namespace {

void QualityToProto(const MapQuality& quality, v1::MapQuality* out) {
  out->set_path_length_m(quality.path_length_m);
  out->set_coverage(quality.coverage);
  out->set_reprojection_rms_px(quality.reprojection_rms_px);
  out->set_median_position_sigma_m(quality.median_position_sigma_m);
  out->set_max_position_sigma_m(quality.max_position_sigma_m);
  out->set_median_rotation_sigma_rad(quality.median_rotation_sigma_rad);
  out->set_max_rotation_sigma_rad(quality.max_rotation_sigma_rad);
  out->set_loop_closures(quality.loop_closures);
  for (const WeakSpot& spot : quality.weak_spots) {
    v1::WeakSpot& added = *out->add_weak_spots();
    added.set_first_keyframe(spot.first_keyframe);
    added.set_last_keyframe(spot.last_keyframe);
    ToProto(spot.position_in_map, added.mutable_position_in_map());
    added.set_reason(ToUtf8(spot.reason));
  }
  for (const std::string& warning : quality.warnings) {
    out->add_warnings(ToUtf8(warning));
  }
}

absl::StatusOr<MapQuality> QualityFromProto(const v1::MapQuality& quality) {
  MapQuality out{
      .path_length_m = quality.path_length_m(),
      .coverage = quality.coverage(),
      .reprojection_rms_px = quality.reprojection_rms_px(),
      .median_position_sigma_m = quality.median_position_sigma_m(),
      .max_position_sigma_m = quality.max_position_sigma_m(),
      .median_rotation_sigma_rad = quality.median_rotation_sigma_rad(),
      .max_rotation_sigma_rad = quality.max_rotation_sigma_rad(),
      .loop_closures = quality.loop_closures(),
      .warnings = {quality.warnings().begin(), quality.warnings().end()}};
  if (!std::isfinite(out.path_length_m + out.coverage +
                     out.reprojection_rms_px + out.median_position_sigma_m +
                     out.max_position_sigma_m + out.median_rotation_sigma_rad +
                     out.max_rotation_sigma_rad)) {
    return absl::InvalidArgumentError(
        "quality holds a number that is not finite");
  }
  for (const v1::WeakSpot& spot : quality.weak_spots()) {
    PILOTAGE_ASSIGN_OR_RETURN(const Eigen::Vector3d position,
                              FromProto(spot.position_in_map(), "a weak spot"));
    out.weak_spots.push_back(
        {spot.first_keyframe(), spot.last_keyframe(), position, spot.reason()});
  }
  return out;
}

}  // namespace

void ToProto(const MapRef& ref, v1::MapRef* out) {
  out->set_name(ToUtf8(ref.name));
  out->set_version(ref.version);
}

void ToProto(const KeyframePose& pose, v1::KeyframePose* out) {
  out->Clear();
  out->set_id(pose.id);
  ToProto(pose.map_from_cam, out->mutable_map_from_cam());
  ToProto(pose.own_covariance, out->mutable_own_covariance());
  for (const SharedError& modes : pose.shared) {
    v1::SharedError& added = *out->add_shared();
    added.set_id(modes.id);
    ToProto(modes.loading, added.mutable_loading());
  }
}

void ToProto(const MapDescription& description, v1::MapDescription* out) {
  out->Clear();
  out->set_descriptor_name(ToUtf8(description.descriptor));
  out->set_gravity_aligned(description.gravity_aligned);
  out->set_gauge(ToUtf8(description.gauge));
  for (const std::string& source : description.sources) {
    out->add_sources(ToUtf8(source));
  }
  QualityToProto(description.quality, out->mutable_quality());
  for (const auto& [source, rig] : description.rigs) {
    v1::SourceRig& added = *out->add_rigs();
    added.set_source(source);
    ToProto(rig, added.mutable_rig());
    for (v1::RigCamera& camera : *added.mutable_rig()->mutable_cameras())
      camera.clear_mask_runs();
  }
}

void ToProto(const MapInfo& info, v1::MapInfo* out) {
  ToProto(info.ref, out->mutable_ref());
  out->set_active(info.active);
  out->set_published_ns(info.published_ns);
  out->set_checksum(info.checksum);
  out->set_keyframes(info.keyframes);
  out->set_landmarks(info.landmarks);
  out->set_observations(info.observations);
  out->set_disk_bytes(info.disk_bytes);
  ToProto(info.description, out->mutable_description());
  out->clear_robots();
  for (const std::string& robot : info.robots) out->add_robots(ToUtf8(robot));
}

absl::StatusOr<MapRef> FromProto(const v1::MapRef& ref) {
  PILOTAGE_RETURN_IF_ERROR(ValidateMapName(ref.name()));
  return MapRef{ref.name(), ref.version()};
}

absl::StatusOr<KeyframePose> FromProto(const v1::KeyframePose& pose) {
  if (pose.shared_size() > kMaxSharedErrors) {
    return absl::InvalidArgumentError(
        absl::StrCat("there are ", pose.shared_size(),
                     " shared errors; the limit is ", kMaxSharedErrors));
  }
  KeyframePose out{.id = pose.id()};
  PILOTAGE_ASSIGN_OR_RETURN(out.map_from_cam,
                            FromProto(pose.map_from_cam(), "map_from_cam"));
  PILOTAGE_ASSIGN_OR_RETURN(
      out.own_covariance,
      Matrix6FromProto(pose.own_covariance(), "own_covariance"));
  PILOTAGE_RETURN_IF_ERROR(
      CheckCovariance(out.own_covariance, "own_covariance"));
  for (const v1::SharedError& modes : pose.shared()) {
    PILOTAGE_ASSIGN_OR_RETURN(const Matrix6d loading,
                              Matrix6FromProto(modes.loading(), "loading"));
    out.shared.push_back({modes.id(), loading});
  }
  return out;
}

absl::StatusOr<MapDescription> FromProto(
    const v1::MapDescription& description) {
  MapDescription out{
      .descriptor = description.descriptor_name(),
      .gravity_aligned = description.gravity_aligned(),
      .gauge = description.gauge(),
      .sources = {description.sources().begin(), description.sources().end()}};
  PILOTAGE_ASSIGN_OR_RETURN(out.quality,
                            QualityFromProto(description.quality()));
  for (const v1::SourceRig& entry : description.rigs()) {
    if (entry.source() >= out.sources.size()) {
      return absl::InvalidArgumentError(
          "a rig names a source that the map lacks");
    }
    // A few bytes of runs would stand for megabytes, in every listing.
    for (const v1::RigCamera& camera : entry.rig().cameras()) {
      if (camera.mask_runs_size() > 0)
        return absl::InvalidArgumentError("a map's rig has a mask");
    }
    PILOTAGE_ASSIGN_OR_RETURN(out.rigs[entry.source()],
                              FromProto(entry.rig(), "a rig"));
  }
  return out;
}

absl::StatusOr<MapInfo> FromProto(const v1::MapInfo& info) {
  MapInfo out{.active = info.active(),
              .published_ns = info.published_ns(),
              .checksum = info.checksum(),
              .keyframes = info.keyframes(),
              .landmarks = info.landmarks(),
              .observations = info.observations(),
              .disk_bytes = info.disk_bytes(),
              .robots = {info.robots().begin(), info.robots().end()}};
  PILOTAGE_ASSIGN_OR_RETURN(out.ref, FromProto(info.ref()));
  if (out.ref.version == kActiveVersion) {
    return absl::InvalidArgumentError(
        absl::StrCat("a version of '", out.ref.name, "' has no number"));
  }
  PILOTAGE_ASSIGN_OR_RETURN(out.description, FromProto(info.description()));
  return out;
}

}  // namespace pilotage
