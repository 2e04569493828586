#include <gtest/gtest.h>

#include <cmath>
#include <memory>

#include "evaluation/rendering/rendered_run.h"
#include "evaluation/simulation/rigs.h"

namespace pilotage {
namespace {

const std::shared_ptr<const Site>& SmallSite() {
  static const auto site = std::make_shared<const Site>(SiteOptions{3, 20});
  return site;
}

Pose CameraInAisle(double laps, double yaw_rad = 0) {
  return SmallSite()->Aisle(laps) * Pose{YawPitchRoll(yaw_rad), {0, 0, 1.4}} *
         ForwardRig().cameras[0].imu_from_cam;
}

double GreyBetweenPixels(const Image& image, const Eigen::Vector2d& pixel) {
  const Eigen::Vector2i corner = pixel.cast<int>();
  const Eigen::Vector2d share = pixel - corner.cast<double>();
  const auto row = [&](int y) {
    const uint8_t* left = &image.pixels[y * image.width + corner.x()];
    return std::lerp(left[0], left[1], share.x());
  };
  return std::lerp(row(corner.y()), row(corner.y() + 1), share.y());
}

// Two lenses at two places must show each true point at its projection: no
// shift of half a pixel may make the pictures agree better.
TEST(Renderer, ShowsTruePointsWhereTheLensesProjectThem) {
  const Site& site = *SmallSite();
  const Camera pinhole = ForwardRig(376, 240).cameras[0].model;
  const Camera fisheye{.width = 701,
                       .height = 699,
                       .fx = 200,
                       .fy = 200,
                       .cx = 350,
                       .cy = 349,
                       .distortion = Distortion::kEquidistant};
  const Pose first = CameraInAisle(0.1);
  const Pose second = CameraInAisle(0.11, 1.2);
  const Image a = Renderer(pinhole).Render(site, first, {.noise_sigma = 0});
  const Image b = Renderer(fisheye).Render(site, second, {.noise_sigma = 0});
  const auto difference = [&](const Eigen::Vector2d& shift) {
    double sum = 0;
    int count = 0;
    for (int i = 0; i < std::ssize(a.pixels); i += 31) {
      const Eigen::Vector2i pixel(i % a.width, i / a.width);
      const auto point =
          site.Cast(first.translation,
                    first.rotation * *pinhole.Unproject(pixel.cast<double>()));
      const auto seen = fisheye.Project(second.Inverse() * point.value());
      if (!seen || !fisheye.Contains(*seen, 2)) continue;
      sum += std::abs(a.pixels[i] - GreyBetweenPixels(b, *seen + shift));
      ++count;
    }
    return sum / count;
  };
  const double aligned = difference({0, 0});
  EXPECT_LT(aligned, 6);
  for (const double shift : {-0.5, 0.5}) {
    EXPECT_GT(difference({shift, 0}), aligned);
    EXPECT_GT(difference({0, shift}), aligned);
  }
  EXPECT_GT(difference({9, 9}), 4 * aligned);
}

TEST(Renderer, LightChangesThePictureAndSeedsRepeatIt) {
  const Renderer renderer(ForwardRig(160, 100).cameras[0].model);
  const auto render = [&](const Lighting& lighting, uint64_t seed) {
    const Image image =
        renderer.Render(*SmallSite(), CameraInAisle(0.5), lighting, seed);
    return Eigen::Map<const Eigen::ArrayX<uint8_t>>(image.pixels.data(),
                                                    std::ssize(image.pixels))
        .cast<double>()
        .eval();
  };
  const Eigen::ArrayXd plain = render({}, 1);
  EXPECT_TRUE((render({}, 1) == plain).all());
  EXPECT_NEAR(std::sqrt((render({}, 2) - plain).square().mean() / 2), 2, 0.2);
  EXPECT_NEAR(render({.exposure = 0.5}, 1).mean() / plain.mean(), 0.5, 0.01);
  EXPECT_GT((render({.patchiness = 0.8}, 1) - plain).abs().mean(), 10);
  EXPECT_GT((render({.light_direction_rad = 2}, 1) - plain).abs().mean(), 5);
}

TEST(Drive, StaysClearOfEverythingAndLooksAheadHoweverMounted) {
  Rig rig = ForwardRig();
  rig.cameras[0].imu_from_cam.rotation = YawPitchRoll(1, 2, 3);
  for (uint64_t seed = 0; seed < 5; ++seed) {
    const Path path = DrivePath(SmallSite(), rig, {.seed = seed, .rest_s = 0});
    for (int step = 0; step < 40; ++step) {
      const Pose camera = path(step / 2.0) * rig.cameras[0].imu_from_cam;
      const Eigen::Vector3d ahead =
          (path(step / 2.0 + 1).translation - path(step / 2.0 - 1).translation)
              .normalized();
      EXPECT_GT(ahead.dot(camera.rotation * Eigen::Vector3d::UnitZ()), 0.7);
      for (int turn = 0; turn < 12; ++turn) {
        const auto hit =
            SmallSite()->Cast(camera.translation, YawPitchRoll(turn * 0.5) *
                                                      Eigen::Vector3d::UnitX());
        ASSERT_TRUE(hit);
        EXPECT_GT((*hit - camera.translation).norm(), 0.8);
      }
    }
  }
}

}  // namespace
}  // namespace pilotage
