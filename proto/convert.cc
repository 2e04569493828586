#include "proto/convert.h"

#include <Eigen/Cholesky>
#include <algorithm>
#include <cmath>

#include "absl/strings/str_cat.h"
#include "proto/parse.h"
#include "sensors/status_macros.h"
#include "sensors/time.h"

namespace pilotage {
namespace {

// Wide enough for a quaternion that was printed with four decimals.
constexpr double kQuaternionTolerance = 1e-3;
// Wide enough for a covariance that has been through single precision.
constexpr double kCovarianceTolerance = 1e-5;

absl::Status NotFinite(const std::string& field) {
  return BadField(field, "holds a number that is not finite");
}

template <int kSize>
using RowMajorSquare = Eigen::Matrix<double, kSize, kSize, Eigen::RowMajor>;

template <int kSize>
void SquareToProto(const RowMajorSquare<kSize>& matrix, RepeatedDoubles* out) {
  out->Assign(matrix.data(), matrix.data() + matrix.size());
}

template <int kSize>
absl::StatusOr<Eigen::Matrix<double, kSize, kSize>> SquareFromProto(
    const RepeatedDoubles& values, const std::string& field) {
  if (values.size() != kSize * kSize) {
    return BadField(field, "has ", values.size(), " numbers; need ",
                    kSize * kSize);
  }
  const Eigen::Matrix<double, kSize, kSize> matrix =
      RowMajorSquare<kSize>(values.data());
  if (!matrix.allFinite()) return NotFinite(field);
  return matrix;
}

absl::Status CheckFeatureSizes(const v1::Features& features,
                               const std::string& field) {
  const int count = features.x_size();
  if (count > kMaxKeypoints) {
    return BadField(field, "has ", count, " keypoints; the limit is ",
                    kMaxKeypoints);
  }
  if (features.y_size() != count || features.scale_size() != count ||
      features.angle_rad_size() != count ||
      (features.track_id_size() != count && features.track_id_size() != 0)) {
    return BadField(field, "has arrays of different lengths; need one x, y, ",
                    "scale and angle_rad for each keypoint");
  }
  const int64_t bytes = int64_t{features.descriptor_bytes()} * count;
  if (features.descriptor_bytes() < 0 ||
      std::ssize(features.descriptors()) != bytes) {
    return BadField(field, "has ", features.descriptors().size(),
                    " bytes of descriptors; need ", features.descriptor_bytes(),
                    " for each of ", count, " keypoints");
  }
  return absl::OkStatus();
}

absl::StatusOr<GivenMatch> GivenMatchFromProto(const v1::GivenMatch& match) {
  GivenMatch out{.keyframe_time_ns = match.keyframe_time_ns()};
  if (!IsValidStamp(out.keyframe_time_ns)) {
    return BadField("keyframe_time_ns", "is ", out.keyframe_time_ns,
                    "; need a stamp in nanoseconds");
  }
  PILOTAGE_ASSIGN_OR_RETURN(out.pixel, FromProto(match.pixel(), "pixel"));
  PILOTAGE_ASSIGN_OR_RETURN(
      out.keyframe_pixel, FromProto(match.keyframe_pixel(), "keyframe_pixel"));
  PILOTAGE_ASSIGN_OR_RETURN(
      out.point_in_keyframe,
      FromProto(match.point_in_keyframe(), "point_in_keyframe"));
  if (match.has_track_id()) out.track_id = std::max(match.track_id(), kNoTrack);
  return out;
}

}  // namespace

void ToProto(const Eigen::Vector2d& vector, v1::Vector2* out) {
  out->set_x(vector.x());
  out->set_y(vector.y());
}

void ToProto(const Eigen::Vector3d& vector, v1::Vector3* out) {
  out->set_x(vector.x());
  out->set_y(vector.y());
  out->set_z(vector.z());
}

void ToProto(const Pose& pose, v1::Pose* out) {
  v1::Quaternion& rotation = *out->mutable_rotation();
  rotation.set_x(pose.rotation.x());
  rotation.set_y(pose.rotation.y());
  rotation.set_z(pose.rotation.z());
  rotation.set_w(pose.rotation.w());
  ToProto(pose.translation, out->mutable_translation());
}

void ToProto(const UncertainPose& pose, v1::UncertainPose* out) {
  ToProto(pose.pose, out->mutable_pose());
  ToProto(pose.covariance, out->mutable_covariance());
}

void ToProto(const Features& features, v1::Features* out) {
  out->Clear();
  out->set_descriptor_name(features.descriptor);
  out->set_descriptor_bytes(features.descriptor_bytes);
  const bool tracked = std::any_of(
      features.keypoints.begin(), features.keypoints.end(),
      [](const Keypoint& keypoint) { return keypoint.track_id != kNoTrack; });
  for (const Keypoint& keypoint : features.keypoints) {
    out->add_x(keypoint.x);
    out->add_y(keypoint.y);
    out->add_scale(keypoint.scale);
    out->add_angle_rad(keypoint.angle_rad);
    if (tracked) out->add_track_id(keypoint.track_id);
  }
  if (!features.descriptors.empty()) {
    out->set_descriptors(features.descriptors.data(),
                         features.descriptors.size());
  }
}

void ToProto(std::span<const GivenMatch> matches, RepeatedGivenMatches* out) {
  out->Clear();
  for (const GivenMatch& match : matches) {
    v1::GivenMatch& added = *out->Add();
    added.set_keyframe_time_ns(match.keyframe_time_ns);
    ToProto(match.pixel, added.mutable_pixel());
    ToProto(match.keyframe_pixel, added.mutable_keyframe_pixel());
    ToProto(match.point_in_keyframe, added.mutable_point_in_keyframe());
    if (match.track_id != kNoTrack) added.set_track_id(match.track_id);
  }
}

void ToProto(const Eigen::Matrix3d& matrix, RepeatedDoubles* out) {
  SquareToProto<3>(matrix, out);
}

void ToProto(const Matrix6d& matrix, RepeatedDoubles* out) {
  SquareToProto<6>(matrix, out);
}

absl::StatusOr<Eigen::Vector2d> FromProto(const v1::Vector2& vector,
                                          const std::string& field) {
  const Eigen::Vector2d out(vector.x(), vector.y());
  if (!out.allFinite()) return NotFinite(field);
  return out;
}

absl::StatusOr<Eigen::Vector3d> FromProto(const v1::Vector3& vector,
                                          const std::string& field) {
  const Eigen::Vector3d out(vector.x(), vector.y(), vector.z());
  if (!out.allFinite()) return NotFinite(field);
  return out;
}

absl::StatusOr<Pose> FromProto(const v1::Pose& pose, const std::string& field) {
  Pose out;
  PILOTAGE_ASSIGN_OR_RETURN(out.translation,
                            FromProto(pose.translation(), field));
  const v1::Quaternion& rotation = pose.rotation();
  out.rotation = {rotation.w(), rotation.x(), rotation.y(), rotation.z()};
  const double excess = std::abs(out.rotation.norm() - 1);
  if (!(excess <= kQuaternionTolerance)) {
    return BadField(field, "has a rotation of length ", out.rotation.norm(),
                    "; need a unit quaternion");
  }
  if (excess > 1e-9) out.rotation.normalize();
  return out;
}

absl::StatusOr<UncertainPose> FromProto(const v1::UncertainPose& pose,
                                        const std::string& field) {
  UncertainPose out;
  PILOTAGE_ASSIGN_OR_RETURN(out.pose, FromProto(pose.pose(), field));
  const std::string covariance_field = field + ".covariance";
  PILOTAGE_ASSIGN_OR_RETURN(
      out.covariance, Matrix6FromProto(pose.covariance(), covariance_field));
  PILOTAGE_RETURN_IF_ERROR(CheckCovariance(out.covariance, covariance_field));
  return out;
}

absl::StatusOr<UncertainPose> EstimatedPose(const v1::UncertainPose& message,
                                            const std::string& field) {
  UncertainPose out;
  PILOTAGE_ASSIGN_OR_RETURN(out.pose, FromProto(message.pose(), field));
  PILOTAGE_ASSIGN_OR_RETURN(out.covariance,
                            Matrix6FromProto(message.covariance(), field));
  return out;
}

absl::StatusOr<Features> FromProto(const v1::Features& features,
                                   const std::string& field) {
  PILOTAGE_RETURN_IF_ERROR(CheckFeatureSizes(features, field));
  Features out{.descriptor = features.descriptor_name(),
               .descriptor_bytes = features.descriptor_bytes()};
  out.keypoints.reserve(features.x_size());
  for (int i = 0; i < features.x_size(); ++i) {
    Keypoint keypoint{features.x(i), features.y(i), features.scale(i),
                      features.angle_rad(i)};
    if (!std::isfinite(keypoint.x + keypoint.y + keypoint.scale +
                       keypoint.angle_rad)) {
      return NotFinite(field);
    }
    if (features.track_id_size() > 0) {
      keypoint.track_id = std::max(features.track_id(i), kNoTrack);
    }
    out.keypoints.push_back(keypoint);
  }
  const auto* bytes =
      reinterpret_cast<const uint8_t*>(features.descriptors().data());
  out.descriptors.assign(bytes, bytes + features.descriptors().size());
  return out;
}

absl::StatusOr<std::vector<GivenMatch>> FromProto(
    const RepeatedGivenMatches& matches, const std::string& field) {
  if (matches.size() > kMaxGivenMatches) {
    return BadField(field, "has ", matches.size(), " matches; the limit is ",
                    kMaxGivenMatches);
  }
  std::vector<GivenMatch> out;
  for (const v1::GivenMatch& match : matches) {
    const absl::StatusOr<GivenMatch> converted = GivenMatchFromProto(match);
    if (!converted.ok()) {
      return InContext(absl::StrCat(field, "[", out.size(), "]"),
                       converted.status());
    }
    out.push_back(*converted);
  }
  return out;
}

absl::StatusOr<Eigen::Matrix3d> Matrix3FromProto(const RepeatedDoubles& values,
                                                 const std::string& field) {
  return SquareFromProto<3>(values, field);
}

absl::StatusOr<Matrix6d> Matrix6FromProto(const RepeatedDoubles& values,
                                          const std::string& field) {
  return SquareFromProto<6>(values, field);
}

absl::Status CheckCovariance(const Matrix6d& covariance,
                             const std::string& field) {
  if (!covariance.allFinite()) return NotFinite(field);
  const double slack =
      kCovarianceTolerance * covariance.cwiseAbs().maxCoeff() + 1e-30;
  if ((covariance - covariance.transpose()).cwiseAbs().maxCoeff() > slack) {
    return BadField(field, "is not symmetric");
  }
  const Matrix6d padded = covariance + slack * Matrix6d::Identity();
  if (padded.llt().info() != Eigen::Success) {
    return BadField(field, "is not positive semi-definite");
  }
  return absl::OkStatus();
}

absl::Status InContext(const std::string& context, const absl::Status& status) {
  if (status.ok()) return status;
  return {status.code(), absl::StrCat(context, ": ", status.message())};
}

}  // namespace pilotage
