// One camera type for every lens: pixels on one side, unit bearings on the
// other. z points forward, and (0, 0) is the centre of the first pixel.
#pragma once

#include <Eigen/Core>
#include <array>
#include <optional>

#include "absl/status/status.h"

namespace pilotage {

// The values are stored in maps and sent on the wire: never renumber them.
enum class Projection {
  kPinhole = 0,
  kOmni = 1,             // Uses xi.
  kDoubleSphere = 2,     // Uses xi and alpha.
  kExtendedUnified = 3,  // Uses alpha and beta.
};

enum class Distortion {
  kNone = 0,
  kRadialTangential = 1,  // k1 k2 p1 p2 k3 k4 k5 k6, in OpenCV's order.
  kEquidistant = 2,       // k1 k2 k3 k4.
  kFov = 3,               // w.
};

struct Camera {
  int width = 0;
  int height = 0;
  Projection projection = Projection::kPinhole;
  double fx = 0, fy = 0, cx = 0, cy = 0;
  double xi = 0, alpha = 0, beta = 0;
  Distortion distortion = Distortion::kNone;
  std::array<double, 8> coefficients = {};  // Unused ones are zero.

  absl::Status Validate() const;

  // Empty where the model is not one-to-one. The pixel may be off the image.
  std::optional<Eigen::Vector2d> Project(
      const Eigen::Vector3d& point_in_cam,
      Eigen::Matrix<double, 2, 3>* d_pixel_d_point = nullptr) const;

  // The unit bearing of a pixel; empty where no ray reaches it.
  std::optional<Eigen::Vector3d> Unproject(const Eigen::Vector2d& pixel) const;

  // The angle that one pixel spans at the principal point.
  double RadiansPerPixel() const;

  bool Contains(const Eigen::Vector2d& pixel, double margin_px = 0) const {
    return pixel.x() >= margin_px && pixel.x() <= width - 1 - margin_px &&
           pixel.y() >= margin_px && pixel.y() <= height - 1 - margin_px;
  }

  bool operator==(const Camera&) const = default;
};

}  // namespace pilotage
