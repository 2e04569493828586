#include "formats/internal/bag/rig_messages.h"

#include <algorithm>
#include <cmath>

#include "formats/internal/bag/message_reader.h"
#include "formats/internal/calibration_lens.h"
#include "geometry/rotation.h"
#include "sensors/status_macros.h"

namespace pilotage {

absl::StatusOr<Camera> CameraInfo::Lens(bool rectified) const {
  if ((rectified ? p[0] : k[0]) == 0) {
    return absl::InvalidArgumentError(
        "the driver has no calibration, and publishes zeros");
  }
  Camera lens;
  if (!rectified &&
      std::any_of(d.begin(), d.end(), [](double c) { return c != 0; })) {
    PILOTAGE_RETURN_IF_ERROR(SetDistortion(distortion_model, d, lens));
  } else if (!rectified && distortion_model == "equidistant") {
    lens.distortion = Distortion::kEquidistant;
  }
  const Eigen::Array2i bins = binning.array().max(1);
  const bool cropped = roi_size.x() > 0 && roi_size.y() > 0;
  lens.width = (cropped ? roi_size.x() : width) / bins.x();
  lens.height = (cropped ? roi_size.y() : height) / bins.y();
  lens.fx = (rectified ? p[0] : k[0]) / bins.x();
  lens.fy = (rectified ? p[5] : k[4]) / bins.y();
  // A binned pixel's centre is the mean of those that it holds.
  const auto centre = [](double whole, int offset, int bin) {
    return (whole - offset - (bin - 1) / 2.0) / bin;
  };
  lens.cx = centre(rectified ? p[2] : k[2], roi_offset.x(), bins.x());
  lens.cy = centre(rectified ? p[6] : k[5], roi_offset.y(), bins.y());
  PILOTAGE_RETURN_IF_ERROR(lens.Validate());
  return lens;
}

Eigen::Quaterniond CameraInfo::Rectification() const {
  const Eigen::Matrix3d matrix = Eigen::Matrix3d(r.data()).transpose();
  return matrix.allFinite() && matrix.determinant() > 0.5
             ? NearestRotation(matrix)
             : Eigen::Quaterniond::Identity();
}

std::optional<CameraInfo> ParseCameraInfo(const BagTopic& topic,
                                          std::string_view bytes) {
  constexpr uint32_t kMaxCoefficients = 64;
  MessageReader reader(topic, bytes);
  reader.Header();
  CameraInfo info = {.frame = reader.frame()};
  info.height = reader.Read<int32_t>();
  info.width = reader.Read<int32_t>();
  info.distortion_model = reader.Text();
  const auto coefficients = reader.Read<uint32_t>();
  if (coefficients > kMaxCoefficients) return std::nullopt;
  info.d.resize(coefficients);
  reader.ReadAll(info.d);
  reader.ReadAll(info.k);
  reader.ReadAll(info.r);
  reader.ReadAll(info.p);
  reader.ReadAll(info.binning);
  reader.ReadAll(info.roi_offset);
  info.roi_size.y() = reader.Read<int32_t>();
  info.roi_size.x() = reader.Read<int32_t>();
  if (!reader.ok()) return std::nullopt;
  return info;
}

void TransformTree::Add(const BagTopic& topic, std::string_view bytes) {
  MessageReader reader(topic, bytes);
  for (auto count = reader.Read<uint32_t>();
       count > 0 && links_.size() < kMaxLinks; --count) {
    reader.Header();
    Link link = {.parent = reader.frame()};
    const std::string child = reader.FrameName();
    Pose& pose = link.parent_from_child;
    reader.ReadAll(pose.translation);
    reader.ReadAll(pose.rotation.coeffs());
    if (!reader.ok()) return;
    pose.rotation.normalize();
    if (pose.IsValid()) links_[child] = link;
  }
}

// The count of steps ends a chain that runs in a circle.
TransformTree::Link TransformTree::RootOf(const std::string& frame) const {
  Link root = {.parent = frame};
  for (size_t step = 0; step < links_.size(); ++step) {
    const auto link = links_.find(root.parent);
    if (link == links_.end()) break;
    root = {link->second.parent,
            link->second.parent_from_child * root.parent_from_child};
  }
  return root;
}

std::optional<Pose> TransformTree::Find(const std::string& target,
                                        const std::string& source) const {
  const Link to = RootOf(target), from = RootOf(source);
  if (target.empty() || to.parent != from.parent) return std::nullopt;
  return to.parent_from_child.Inverse() * from.parent_from_child;
}

}  // namespace pilotage
