#include "formats/internal/colmap_camera.h"

#include <Eigen/Cholesky>
#include <algorithm>
#include <cmath>

#include "absl/strings/str_cat.h"
#include "sensors/status_macros.h"

namespace pilotage {
namespace {

int ColmapModelId(std::string_view name) {
  return static_cast<int>(
      std::find_if(kColmapLenses.begin(), kColmapLenses.end(),
                   [&](const ColmapLens& lens) { return lens.name == name; }) -
      kColmapLenses.begin());
}

// Least squares, over a grid of the image, of
//   radius / f = a0 t + a1 t^3 + ... + a4 t^9,  t the angle from the axis.
Camera FitFisheye(const Camera& camera) {
  using Vector5d = Eigen::Matrix<double, 5, 1>;
  constexpr int kGrid = 40;
  Eigen::Matrix<double, 5, 5> normal = Eigen::Matrix<double, 5, 5>::Zero();
  Vector5d right = Vector5d::Zero();
  for (int row = 0; row <= kGrid; ++row) {
    for (int column = 0; column <= kGrid; ++column) {
      const double u = (camera.width - 1.0) * column / kGrid;
      const double v = (camera.height - 1.0) * row / kGrid;
      const auto bearing = camera.Unproject({u, v});
      // COLMAP sees nothing behind the camera.
      if (!bearing || bearing->z() <= 0) continue;
      const double angle = std::atan2(bearing->head<2>().norm(), bearing->z());
      Vector5d powers;
      for (int i = 0; i < 5; ++i) powers[i] = std::pow(angle, 2 * i + 1);
      normal += powers * powers.transpose();
      right += powers * std::hypot((u - camera.cx) / camera.fx,
                                   (v - camera.cy) / camera.fy);
    }
  }
  const Vector5d a = normal.ldlt().solve(right);
  return {.width = camera.width,
          .height = camera.height,
          .fx = a[0] * camera.fx,
          .fy = a[0] * camera.fy,
          .cx = camera.cx,
          .cy = camera.cy,
          .distortion = Distortion::kEquidistant,
          .coefficients = {a[1] / a[0], a[2] / a[0], a[3] / a[0], a[4] / a[0]}};
}

}  // namespace

absl::Status UnknownColmapLens(const std::string& written) {
  return absl::InvalidArgumentError(absl::StrCat(
      "the camera model ", written,
      " is not supported; run `colmap image_undistorter`, or reconstruct with "
      "OPENCV or OPENCV_FISHEYE"));
}

absl::StatusOr<Camera> FromColmap(const ColmapCamera& colmap) {
  const ColmapLens& lens = kColmapLenses[colmap.model_id];
  std::vector<double> p = colmap.parameters;
  if (p.size() != lens.parameters) {
    return absl::InvalidArgumentError(
        absl::StrCat(std::string(lens.name), " needs ", lens.parameters,
                     " parameters, not ", p.size()));
  }
  if (lens.one_focal_length) p.insert(p.begin(), p[0]);
  if (lens.name == "THIN_PRISM_FISHEYE") {
    // k1 k2 p1 p2 k3 k4 sx1 sy1: equidistant if only the k are used.
    if (p[6] != 0 || p[7] != 0 || p[10] != 0 || p[11] != 0) {
      return UnknownColmapLens(std::string(lens.name));
    }
    p.erase(p.begin() + 6, p.begin() + 8);
  }
  constexpr int64_t kHuge = 1 << 30;
  Camera camera = {
      .width = static_cast<int>(std::clamp(colmap.width, -kHuge, kHuge)),
      .height = static_cast<int>(std::clamp(colmap.height, -kHuge, kHuge)),
      .fx = p[0],
      .fy = p[1],
      .cx = p[2] - kColmapPixelShift,
      .cy = p[3] - kColmapPixelShift,
      .distortion = lens.distortion};
  std::copy(p.begin() + 4, p.end(), camera.coefficients.begin());
  PILOTAGE_RETURN_IF_ERROR(camera.Validate());
  return camera;
}

ColmapCamera ToColmap(const Camera& camera) {
  if (camera.projection != Projection::kPinhole) {
    return ToColmap(FitFisheye(camera));
  }
  const std::array<double, 8>& c = camera.coefficients;
  const bool rational = c[4] != 0 || c[5] != 0 || c[6] != 0 || c[7] != 0;
  ColmapCamera colmap = {
      .model_id = ColmapModelId(
          camera.distortion == Distortion::kNone          ? "PINHOLE"
          : camera.distortion == Distortion::kFov         ? "FOV"
          : camera.distortion == Distortion::kEquidistant ? "OPENCV_FISHEYE"
          : rational                                      ? "FULL_OPENCV"
                                                          : "OPENCV"),
      .width = camera.width,
      .height = camera.height,
      .parameters = {camera.fx, camera.fy, camera.cx + kColmapPixelShift,
                     camera.cy + kColmapPixelShift}};
  colmap.parameters.insert(colmap.parameters.end(), c.begin(), c.end());
  colmap.parameters.resize(kColmapLenses[colmap.model_id].parameters);
  return colmap;
}

absl::StatusOr<Pose> WorldFromCam(const ColmapPose& colmap) {
  const Eigen::Quaterniond rotation(colmap[0], colmap[1], colmap[2], colmap[3]);
  const Eigen::Vector3d translation(colmap[4], colmap[5], colmap[6]);
  if (!(rotation.norm() > 1e-3 && rotation.norm() < 1e3 &&
        translation.norm() < 1e100)) {
    return absl::InvalidArgumentError(
        "the pose needs finite numbers, and a quaternion of length 1");
  }
  return Pose{rotation.normalized(), translation}.Inverse();
}

ColmapPose ToColmap(const Pose& world_from_cam) {
  const auto [q, t] = world_from_cam.Inverse();
  return {q.w(), q.x(), q.y(), q.z(), t.x(), t.y(), t.z()};
}

}  // namespace pilotage
