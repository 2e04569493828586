// The messages in which a driver describes its rig: CameraInfo and /tf_static.
#pragma once

#include <array>
#include <map>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "absl/status/statusor.h"
#include "formats/internal/bag/bag_file.h"
#include "geometry/pose.h"
#include "sensors/camera.h"

namespace pilotage {

struct CameraInfo {
  std::string frame;
  int width = 0, height = 0;  // Of the whole sensor, as K and P are.
  std::string distortion_model;
  std::vector<double> d;
  std::array<double, 9> k = {}, r = {};
  std::array<double, 12> p = {};
  Eigen::Vector2i binning = {0, 0}, roi_offset = {0, 0}, roi_size = {0, 0};

  // Of the images as published: cropped, binned, and raw or rectified.
  absl::StatusOr<Camera> Lens(bool rectified) const;
  // R. Drivers of single cameras may leave it zero, which is no rotation.
  Eigen::Quaterniond Rectification() const;
  bool has_baseline() const { return p[3] != 0 || p[7] != 0; }
};

// Empty if the message is damaged.
std::optional<CameraInfo> ParseCameraInfo(const BagTopic& topic,
                                          std::string_view bytes);

class TransformTree {
 public:
  static constexpr size_t kMaxLinks = 10'000;

  // Takes a tf2_msgs/TFMessage. A later link replaces an earlier one.
  void Add(const BagTopic& topic, std::string_view bytes);

  // target_from_source; empty if no chain of links joins them.
  std::optional<Pose> Find(const std::string& target,
                           const std::string& source) const;

 private:
  struct Link {
    std::string parent;
    Pose parent_from_child;
  };
  Link RootOf(const std::string& frame) const;

  std::map<std::string, Link> links_;  // By child.
};

}  // namespace pilotage
