#include "evaluation/rendering/site.h"

#include <algorithm>
#include <cmath>
#include <limits>
#include <numbers>

#include "absl/strings/str_cat.h"
#include "evaluation/simulation/path.h"

namespace pilotage {
namespace {

constexpr double kNearestWallM = 3.5;
constexpr double kFarthestWallM = 6;

}  // namespace

absl::Status SiteOptions::Validate() const {
  if (loop_m >= 15 && loop_m <= 2000) return absl::OkStatus();
  return absl::InvalidArgumentError(
      absl::StrCat("the loop is ", loop_m, " m long; need 15 to 2000"));
}

// A large site gets coarser texels, which keeps its texture within 200 MB.
Site::Site(const SiteOptions& options)
    : loop_m_(options.loop_m), texel_m_(options.loop_m > 150 ? 0.025 : 0.0125) {
  Random random(options.seed, RandomStream::kScene);
  for (double& phase : phases_) phase = random.Uniform(0, 2 * std::numbers::pi);
  const int steps = static_cast<int>(4 * loop_m_);
  double unit_length = 0;
  for (int i = 0; i < steps; ++i) {
    unit_length +=
        (AislePoint((i + 1.0) / steps) - AislePoint(1.0 * i / steps)).norm();
  }
  radius_m_ = loop_m_ / unit_length;
  for (int i = 0; i < steps; ++i) {
    aisle_points_.push_back(AislePoint(1.0 * i / steps));
  }

  AddWall(1, random);
  // A small site is one hall; a large one has a core that hides the far side.
  if (radius_m_ > 2 * kFarthestWallM) AddWall(-1, random);
  AddFloorAndCeiling();
  AddCrates(random);
  texture_ = Texture(PlaceFacesOnTexture(), random);
}

Eigen::Vector3d Site::AislePoint(double laps, double outward_m) const {
  const double angle = 2 * std::numbers::pi * laps;
  const double radius =
      radius_m_ * (1 + 0.16 * std::cos(2 * angle + phases_[0]) +
                   0.06 * std::cos(3 * angle + phases_[1]));
  return (radius + outward_m) *
         Eigen::Vector3d(std::cos(angle), std::sin(angle), 0);
}

Pose Site::Aisle(double laps) const {
  const Eigen::Vector3d ahead =
      AislePoint(laps + 0.005) - AislePoint(laps - 0.005);
  return {YawPitchRoll(std::atan2(ahead.y(), ahead.x())), AislePoint(laps)};
}

double Site::DistanceToAisle(const Eigen::Vector3d& point) const {
  double squared = std::numeric_limits<double>::infinity();
  for (const Eigen::Vector3d& middle : aisle_points_) {
    squared = std::min(squared, (middle - point).head<2>().squaredNorm());
  }
  return std::sqrt(squared);
}

// A closed zigzag, outside the aisle for side 1 and inside it for -1.
void Site::AddWall(double side, Random& random) {
  const int count = std::max(12, static_cast<int>(loop_m_ / 4));
  std::vector<Eigen::Vector3d> posts(count);
  for (int i = 0; i < count; ++i) {
    posts[i] = AislePoint(-side * i / count,
                          side * random.Uniform(kNearestWallM, kFarthestWallM));
  }
  for (int i = 0; i < count; ++i) {
    faces_.push_back(
        {posts[i], posts[(i + 1) % count] - posts[i], {0, 0, kCeilingM}});
  }
}

void Site::AddFloorAndCeiling() {
  constexpr double kTileM = 6;
  const Eigen::Vector3d east(kTileM, 0, 0);
  const Eigen::Vector3d north(0, kTileM, 0);
  const int reach =
      static_cast<int>((1.3 * radius_m_ + kFarthestWallM) / kTileM) + 1;
  for (int x = -reach; x < reach; ++x) {
    for (int y = -reach; y < reach; ++y) {
      const Eigen::Vector3d corner = x * east + y * north;
      if (DistanceToAisle(corner + (east + north) / 2) >
          kFarthestWallM + 0.75 * kTileM) {
        continue;
      }
      faces_.push_back({corner, east, north});
      faces_.push_back(
          {corner + Eigen::Vector3d(0, 0, kCeilingM), north, east});
    }
  }
}

void Site::AddCrates(Random& random) {
  for (int attempt = 0; attempt < 1.6 * loop_m_; ++attempt) {
    const double laps = random.Uniform();
    const Eigen::Vector3d centre =
        AislePoint(laps, random.Uniform(-kFarthestWallM, kFarthestWallM));
    Eigen::Vector3d size;
    for (double& edge_m : size) edge_m = random.Uniform(0.6, 2.2);
    if (random.Uniform() < 0.25) size = {0.6, 0.6, kCeilingM};
    const Pose site_from_box{YawPitchRoll(random.Uniform(0, std::numbers::pi)),
                             centre};
    if (DistanceToAisle(centre) > kClearanceM + size.head<2>().norm() / 2) {
      AddBox(site_from_box, size);
    }
  }
}

void Site::AddBox(const Pose& site_from_box, const Eigen::Vector3d& size) {
  const Eigen::Vector3d x =
      site_from_box.rotation.toRotationMatrix().col(0) * size.x();
  const Eigen::Vector3d y =
      site_from_box.rotation.toRotationMatrix().col(1) * size.y();
  const Eigen::Vector3d z(0, 0, size.z());
  const Eigen::Vector3d corner = site_from_box.translation - (x + y) / 2;
  faces_.push_back({corner, x, z});
  faces_.push_back({corner + x, y, z});
  faces_.push_back({corner + x + y, -x, z});
  faces_.push_back({corner + y, -y, z});
  if (size.z() < kCeilingM) faces_.push_back({corner + z, x, y});
}

// Gives every face a patch of its own, in shelves. Returns the height used.
int Site::PlaceFacesOnTexture() {
  std::stable_sort(faces_.begin(), faces_.end(),
                   [](const Face& a, const Face& b) {
                     return a.along.norm() > b.along.norm();
                   });
  Eigen::Vector2d next(Texture::kWidth, 0);
  double shelf_end = Texture::kBorder;
  for (Face& face : faces_) {
    const double width = face.across.norm() / texel_m_;
    if (next.x() + width > Texture::kWidth - Texture::kBorder) {
      next = {Texture::kBorder, shelf_end};
      shelf_end += face.along.norm() / texel_m_;
    }
    face.texel = next;
    next.x() += width;
  }
  return static_cast<int>(shelf_end) + Texture::kBorder;
}

std::optional<Eigen::Vector3d> Site::Cast(
    const Eigen::Vector3d& origin, const Eigen::Vector3d& direction) const {
  std::optional<Eigen::Vector3d> hit;
  double nearest = std::numeric_limits<double>::infinity();
  for (const Face& face : faces_) {
    const Eigen::Vector3d normal = face.across.cross(face.along);
    const double approach = normal.dot(direction);
    if (approach >= 0) continue;
    const double reach = normal.dot(face.corner - origin) / approach;
    const Eigen::Vector3d point = origin + reach * direction;
    const auto within = [&](const Eigen::Vector3d& edge) {
      const double along_edge = edge.dot(point - face.corner);
      return along_edge >= 0 && along_edge <= edge.squaredNorm();
    };
    if (reach > 0 && reach < nearest && within(face.across) &&
        within(face.along)) {
      nearest = reach;
      hit = point;
    }
  }
  return hit;
}

}  // namespace pilotage
