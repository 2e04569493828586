// Converts the messages of common.proto to and from the library's types.
//
// Every FromProto checks its input. `field` names the message in the error.
#pragma once

#include <Eigen/Core>
#include <span>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "geometry/pose.h"
#include "pilotage/v1/common.pb.h"
#include "sensors/estimate.h"
#include "sensors/frame.h"
#include "sensors/rig.h"

namespace pilotage {

inline constexpr int kMaxKeypoints = 10'000;
inline constexpr int kMaxGivenMatches = 10'000;

using RepeatedDoubles = google::protobuf::RepeatedField<double>;
using RepeatedGivenMatches = google::protobuf::RepeatedPtrField<v1::GivenMatch>;

void ToProto(const Eigen::Vector2d& vector, v1::Vector2* out);
void ToProto(const Eigen::Vector3d& vector, v1::Vector3* out);
void ToProto(const Pose& pose, v1::Pose* out);
void ToProto(const UncertainPose& pose, v1::UncertainPose* out);
void ToProto(const Camera& camera, v1::Camera* out);
void ToProto(const Rig& rig, v1::Rig* out);
void ToProto(const Features& features, v1::Features* out);
void ToProto(std::span<const GivenMatch> matches, RepeatedGivenMatches* out);

// Row-major.
void ToProto(const Eigen::Matrix3d& matrix, RepeatedDoubles* out);
void ToProto(const Matrix6d& matrix, RepeatedDoubles* out);

absl::StatusOr<Eigen::Vector2d> FromProto(const v1::Vector2& vector,
                                          const std::string& field);
absl::StatusOr<Eigen::Vector3d> FromProto(const v1::Vector3& vector,
                                          const std::string& field);
// A quaternion that already has unit length comes through bit for bit.
absl::StatusOr<Pose> FromProto(const v1::Pose& pose, const std::string& field);
absl::StatusOr<UncertainPose> FromProto(const v1::UncertainPose& pose,
                                        const std::string& field);
// For a pose that a server worked out. Its covariance need only be finite: a
// test of definiteness would cost more than the rest of the message.
absl::StatusOr<UncertainPose> EstimatedPose(const v1::UncertainPose& message,
                                            const std::string& field);
absl::StatusOr<Camera> FromProto(const v1::Camera& camera,
                                 const std::string& field);
absl::StatusOr<Rig> FromProto(const v1::Rig& rig, const std::string& field);
// Whether the descriptor is a known one is left to whoever matches them.
absl::StatusOr<Features> FromProto(const v1::Features& features,
                                   const std::string& field);
absl::StatusOr<std::vector<GivenMatch>> FromProto(
    const RepeatedGivenMatches& matches, const std::string& field);

// Any finite matrix of this size.
absl::StatusOr<Eigen::Matrix3d> Matrix3FromProto(const RepeatedDoubles& values,
                                                 const std::string& field);
absl::StatusOr<Matrix6d> Matrix6FromProto(const RepeatedDoubles& values,
                                          const std::string& field);

// Whether a matrix is finite, symmetric and positive semi-definite, to
// rounding.
absl::Status CheckCovariance(const Matrix6d& covariance,
                             const std::string& field);

// The same failure, with "`context`: " before its message.
absl::Status InContext(const std::string& context, const absl::Status& status);

}  // namespace pilotage
