#include "sensors/camera.h"

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <cmath>
#include <string>
#include <vector>

#include "sensors/lens.h"
#include "tests/support/numeric.h"

namespace pilotage {
namespace {

Camera Lens(Projection projection, Distortion distortion,
            std::array<double, 8> coefficients = {}, double xi = 0,
            double alpha = 0, double beta = 0) {
  const double focal = 280 * (1 + xi);
  return {640, 400, projection, focal, focal + 1,  315,
          199, xi,  alpha,      beta,  distortion, coefficients};
}

const Camera kRadtan = Lens(Projection::kPinhole, Distortion::kRadialTangential,
                            {-0.283, 0.074, 2e-4, -1e-3});
const Camera kFisheye = Lens(Projection::kPinhole, Distortion::kEquidistant,
                             {0.0035, 0.0007, -0.002, 0.0002});
const Camera kFov = Lens(Projection::kPinhole, Distortion::kFov, {0.925});
const Camera kOmni = Lens(Projection::kOmni, Distortion::kNone, {}, 1.8);
const Camera kSphere =
    Lens(Projection::kDoubleSphere, Distortion::kNone, {}, -0.3, 0.55);
const Camera kUnified =
    Lens(Projection::kExtendedUnified, Distortion::kNone, {}, 0, 0.57, 1.2);

std::vector<Camera> AllLenses() {
  return {
      kRadtan,
      kFisheye,
      kFov,
      kOmni,
      kSphere,
      kUnified,
      Lens(Projection::kPinhole, Distortion::kNone),
      Lens(Projection::kPinhole, Distortion::kFov, {0}),
      Lens(Projection::kPinhole, Distortion::kRadialTangential,
           {0.5, -0.1, 1e-3, 2e-3, 0.02, 0.8, -0.05, 0.03}),
      Lens(Projection::kOmni, Distortion::kRadialTangential,
           {-0.116, 0.99, -0.0035, -0.0025}, 1.9),
      Lens(Projection::kOmni, Distortion::kEquidistant, {0.01}, 0.8),
      Lens(Projection::kExtendedUnified, Distortion::kNone, {}, 0, 0.3, 0.9)};
}

Eigen::Vector3d BearingAt(double degrees) {
  const double angle = degrees * kRadiansPerDegree;
  return {0.6 * std::sin(angle), 0.8 * std::sin(angle), std::cos(angle)};
}

TEST(Lens, JacobianMatchesCentralDifferences) {
  for (const Camera& camera : AllLenses()) {
    const LensVector parameters = LensParameters(camera);
    EXPECT_EQ(WithLensParameters(camera, parameters), camera);
    for (const double degrees : {0.0, 15.0, 40.0}) {
      const Eigen::Vector3d point = 2 * BearingAt(degrees);
      const auto pixel = [&](const Eigen::VectorXd& step) -> Eigen::VectorXd {
        return *WithLensParameters(camera, parameters + step).Project(point);
      };
      EXPECT_LT((PixelLensJacobian(camera, point) -
                 CentralDifference(kLensSize, pixel))
                    .norm(),
                1e-3);
    }
  }
}

TEST(Lens, AnOrdinaryCalibrationIsOffByAFewPixels) {
  for (const Camera& camera : AllLenses()) {
    const LensJacobian jacobian = PixelLensJacobian(camera, BearingAt(35));
    const double sigma_px = std::sqrt(
        (jacobian * LensCovariance(camera, {}) * jacobian.transpose()).trace());
    EXPECT_GT(sigma_px, 1);
    EXPECT_LT(sigma_px, 5);
  }
}

// Each model's own published formula, for the point (0.3, 0.4, 0.7).
TEST(Camera, FollowsThePublishedFormulas) {
  const double x = 0.3, y = 0.4, z = 0.7, r = 0.5, d = std::hypot(r, z);
  const auto expect = [&](const Camera& camera, double mx, double my) {
    EXPECT_LT((*camera.Project({x, y, z}) -
               Eigen::Vector2d(camera.fx * mx + 315, camera.fy * my + 199))
                  .norm(),
              1e-10);
  };
  const auto expect_scale = [&](const Camera& camera, double scale) {
    expect(camera, scale * x, scale * y);
  };
  const double u = x / z, v = y / z, s = u * u + v * v;
  const double radial = 1 - 0.283 * s + 0.074 * s * s;
  expect(kRadtan, u * radial + 2 * 2e-4 * u * v - 1e-3 * (s + 2 * u * u),
         v * radial + 2e-4 * (s + 2 * v * v) - 2 * 1e-3 * u * v);
  const double t = std::atan(r / z);
  expect_scale(kFisheye,
               (t + 0.0035 * std::pow(t, 3) + 0.0007 * std::pow(t, 5) -
                0.002 * std::pow(t, 7) + 0.0002 * std::pow(t, 9)) /
                   r);
  expect_scale(kFov, std::atan(2 * r / z * std::tan(0.925 / 2)) / 0.925 / r);
  expect_scale(kOmni, 1 / (z + 1.8 * d));
  const double k = z - 0.3 * d;
  expect_scale(kSphere, 1 / (0.55 * std::hypot(r, k) + 0.45 * k));
  expect_scale(kUnified,
               1 / (0.57 * std::sqrt(1.2 * r * r + z * z) + 0.43 * z));
}

TEST(Camera, EveryPixelThatHasARayComesBack) {
  for (const Camera& camera : AllLenses()) {
    ASSERT_TRUE(camera.Validate().ok());
    int rays = 0;
    for (int v = 0; v < camera.height; v += 19) {
      for (int u = 0; u < camera.width; u += 21) {
        const auto bearing = camera.Unproject({u, v});
        if (!bearing) continue;
        ++rays;
        EXPECT_NEAR(bearing->norm(), 1, 1e-12);
        EXPECT_LT((camera.Project(3 * *bearing).value() - Eigen::Vector2d(u, v))
                      .norm(),
                  1e-7);
      }
    }
    EXPECT_EQ(rays, 22 * 31);
  }
}

TEST(Camera, EveryRayThatHasAPixelComesBack) {
  for (const Camera& camera : AllLenses()) {
    for (double degrees = 0; degrees < 180; degrees += 0.7) {
      const auto pixel = camera.Project(BearingAt(degrees));
      if (!pixel || pixel->norm() > 3000) continue;
      const auto bearing = camera.Unproject(*pixel);
      ASSERT_TRUE(bearing) << degrees;
      EXPECT_LT((*bearing - BearingAt(degrees)).norm(), 1e-7) << degrees;
    }
  }
}

TEST(Camera, WideLensesSeeBehindThemselves) {
  for (const Camera& camera : {kFisheye, kFov, kOmni, kSphere, kUnified}) {
    EXPECT_TRUE(camera.Project(BearingAt(100)));
    EXPECT_FALSE(camera.Project({0, 0, -1}));
    EXPECT_FALSE(camera.Project({0, 0, 0}));
  }
  EXPECT_FALSE(kRadtan.Project(BearingAt(100)));
}

TEST(Camera, NothingFoldsBackIntoTheImage) {
  // The radius peaks at tan = 1, falls to zero at 2, and grows again.
  const Camera folding =
      Lens(Projection::kPinhole, Distortion::kRadialTangential, {-0.39, 0.035});
  EXPECT_TRUE(folding.Project({0.9, 0, 1}));
  for (const double x : {1.1, 2.0, 2.8, 3.5})
    EXPECT_FALSE(folding.Project({x, 0, 1}));
  EXPECT_FALSE(folding.Unproject({315 + 280 * 0.7, 199}));
  EXPECT_FALSE(kOmni.Project(BearingAt(130)));
  EXPECT_FALSE(kOmni.Unproject({1000, 199}));
  EXPECT_FALSE(kSphere.Unproject({2000, 199}));
  EXPECT_FALSE(kRadtan.Unproject({std::nan(""), 0}));
}

TEST(Camera, JacobianMatchesDifferences) {
  for (const Camera& camera : AllLenses()) {
    for (const double degrees : {0.0, 1e-6, 0.01, 20.0, 50.0, 88.0, 100.0}) {
      const Eigen::Vector3d point = 2 * BearingAt(degrees);
      Eigen::Matrix<double, 2, 3> jacobian;
      if (!camera.Project(point, &jacobian)) continue;
      const auto moved = [&](const Eigen::VectorXd& step) -> Eigen::VectorXd {
        return camera.Project(point + step).value();
      };
      EXPECT_LT((jacobian - CentralDifference(3, moved)).norm(),
                1e-7 * jacobian.norm())
          << degrees;
    }
  }
}

TEST(Camera, RadiansPerPixelIsTheAngleAtTheCentre) {
  for (const Camera& camera : AllLenses()) {
    EXPECT_NEAR(camera.Unproject({316, 199})->x() / camera.RadiansPerPixel(), 1,
                0.003);
  }
}

TEST(Camera, ValidateNamesTheField) {
  const auto message = [](Camera camera, double Camera::*field, double value) {
    camera.*field = value;
    return std::string(camera.Validate().message());
  };
  EXPECT_THAT(message(kRadtan, &Camera::fx, 0), testing::HasSubstr("fx is 0"));
  EXPECT_THAT(message(kRadtan, &Camera::cy, std::nan("")),
              testing::HasSubstr("cy"));
  EXPECT_THAT(message(kSphere, &Camera::alpha, 1.5),
              testing::HasSubstr("alpha"));
  EXPECT_THAT(message(kUnified, &Camera::beta, 0), testing::HasSubstr("beta"));
  EXPECT_THAT(message(kOmni, &Camera::xi, -1), testing::HasSubstr("xi"));
  EXPECT_FALSE(Camera().Validate().ok());
  EXPECT_FALSE(
      Lens(static_cast<Projection>(9), Distortion::kNone).Validate().ok());
}

}  // namespace
}  // namespace pilotage
