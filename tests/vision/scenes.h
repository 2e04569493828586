// Images with known geometry, for the tests of this folder.
#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <optional>
#include <random>
#include <vector>

#include "evaluation/rendering/renderer.h"
#include "evaluation/rendering/site.h"
#include "evaluation/simulation/rigs.h"
#include "geometry/pose.h"
#include "geometry/rotation.h"
#include "sensors/frame.h"
#include "sensors/rig.h"

namespace pilotage {

inline const Site& TestSite() {
  static const Site site({.seed = 3, .loop_m = 40});
  return site;
}

// A body in the aisle, moved along its own axes and turned about them.
inline Pose BodyInAisle(const Eigen::Vector3d& shift = {0, 0, 0},
                        const Eigen::Vector3d& turn = {0, 0, 0},
                        double laps = 0.1) {
  return TestSite().Aisle(laps) *
         Pose{ExpRotation(turn), shift + Eigen::Vector3d(0, 0, 1.3)};
}

inline Camera TestFisheye() {
  return {.width = 501,
          .height = 487,
          .fx = 150,
          .fy = 150,
          .cx = 250,
          .cy = 243,
          .distortion = Distortion::kEquidistant};
}

struct TestView {
  Camera camera;
  Pose site_from_cam;

  Image Render(const Lighting& lighting = {}, uint64_t seed = 0) const {
    return Renderer(camera).Render(TestSite(), site_from_cam, lighting, seed);
  }

  Eigen::Vector3d PointAt(const Eigen::Vector2d& pixel) const {
    return TestSite()
        .Cast(site_from_cam.translation,
              site_from_cam.rotation * camera.Unproject(pixel).value())
        .value_or(Eigen::Vector3d::Zero());
  }

  double ErrorPx(const Eigen::Vector3d& point_in_site,
                 const Eigen::Vector2d& pixel) const {
    const auto seen = camera.Project(site_from_cam.Inverse() * point_in_site);
    return seen ? (*seen - pixel).norm() : 1e3;
  }
};

inline TestView ViewOf(const RigCamera& camera, const Pose& site_from_body) {
  return {camera.model, site_from_body * camera.imu_from_cam};
}

inline Eigen::Vector2d PixelOf(const Keypoint& keypoint) {
  return {keypoint.x, keypoint.y};
}

inline Image NoiseImage(int width, int height, double mean, double sigma,
                        unsigned seed = 1) {
  std::mt19937 random(seed);
  std::normal_distribution<double> normal;
  Image image = {width, height,
                 std::vector<uint8_t>(static_cast<size_t>(width) * height)};
  for (uint8_t& pixel : image.pixels) {
    pixel = static_cast<uint8_t>(
        std::clamp(mean + sigma * normal(random), 0.0, 255.0));
  }
  return image;
}

inline double Quantile(std::vector<double> values, double fraction) {
  std::sort(values.begin(), values.end());
  return values.at(static_cast<size_t>(fraction * (values.size() - 1)));
}

}  // namespace pilotage
