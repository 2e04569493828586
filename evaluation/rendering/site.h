// A seeded building to render: a closed aisle between walls, crates and
// pillars, under a ceiling. The site frame has z up and the floor at 0.
#pragma once

#include <Eigen/Core>
#include <array>
#include <cstdint>
#include <optional>
#include <vector>

#include "absl/status/status.h"
#include "evaluation/rendering/texture.h"
#include "evaluation/simulation/random.h"
#include "geometry/pose.h"

namespace pilotage {

struct SiteOptions {
  uint64_t seed = 1;
  double loop_m = 40;  // The length of the aisle.

  absl::Status Validate() const;
};

// A rectangle that is seen from the side of across x along.
struct Face {
  Eigen::Vector3d corner;
  Eigen::Vector3d across;  // The two edges from the corner.
  Eigen::Vector3d along;
  Eigen::Vector2d texel = Eigen::Vector2d::Zero();  // Of the corner.

  Eigen::Vector3d Normal() const { return across.cross(along).normalized(); }
};

class Site {
 public:
  // Nothing stands this close to the middle of the aisle.
  static constexpr double kClearanceM = 1.8;
  static constexpr double kCeilingM = 5;

  // The options must be valid.
  explicit Site(const SiteOptions& options);

  // On the floor in the middle of the aisle, with x pointing along it.
  Pose Aisle(double laps) const;

  // The first surface on a ray: the truth behind a pixel.
  std::optional<Eigen::Vector3d> Cast(const Eigen::Vector3d& origin,
                                      const Eigen::Vector3d& direction) const;

  double loop_m() const { return loop_m_; }
  double texel_m() const { return texel_m_; }
  const std::vector<Face>& faces() const { return faces_; }
  const Texture& texture() const { return texture_; }

 private:
  Eigen::Vector3d AislePoint(double laps, double outward_m = 0) const;
  double DistanceToAisle(const Eigen::Vector3d& point) const;
  void AddWall(double side, Random& random);
  void AddFloorAndCeiling();
  void AddCrates(Random& random);
  void AddBox(const Pose& site_from_box, const Eigen::Vector3d& size);
  int PlaceFacesOnTexture();

  double loop_m_;
  double texel_m_;
  double radius_m_ = 1;
  std::array<double, 2> phases_ = {};
  std::vector<Eigen::Vector3d> aisle_points_;
  std::vector<Face> faces_;
  Texture texture_;
};

}  // namespace pilotage
