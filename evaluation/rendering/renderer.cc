// A face's inverse range, and its texture coordinates times that, are linear in
// a pixel's bearing whatever the lens. So tiles of pixels are tested against
// the few faces that reach them, in loops that the compiler vectorizes.
#include "evaluation/rendering/renderer.h"

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>
#include <vector>

namespace pilotage {
namespace {

constexpr int kTileSide = 16;
constexpr int kTilePixels = kTileSide * kTileSide;
constexpr int kBlockSide = 4 * kTileSide;
using TileValues = std::array<float, kTilePixels>;

// All bearings of some pixels lie within `radius` of `axis`.
struct BearingCone {
  Eigen::Vector3f axis = Eigen::Vector3f::Zero();
  float radius = 0;
};

struct PixelTile {
  int left = 0, top = 0;
  TileValues x = {}, y = {}, z = {};  // Zero where the lens has no ray.
  BearingCone cone;
  float log_radians_per_pixel = 0;

  Eigen::Vector3f Bearing(int i) const { return {x[i], y[i], z[i]}; }
};

struct TileBlock {
  std::vector<PixelTile> tiles;
  BearingCone cone;
};

// Each vector is to be multiplied by a bearing.
struct FaceInView {
  Eigen::Vector3f inverse_range;
  Eigen::Vector3f texel_x, texel_y;      // Times the inverse range.
  std::array<Eigen::Vector3f, 4> edges;  // Unit; not negative on the face.
  float nearness = 0;                    // 1 / distance to its plane.
  float brightness = 0;
  BearingCone cone;
  float max_inverse_range = 0;
};

// What each pixel of a tile sees.
struct TileHits {
  TileValues inverse_range = {}, texel_x = {}, texel_y = {};
  TileValues nearness = {}, brightness = {};

  float MinInverseRange() const {
    return Eigen::Map<const Eigen::ArrayXf>(inverse_range.data(), kTilePixels)
        .minCoeff();
  }
};

// Within 0.09 of log2, and continuous.
float RoughLog2(float value) {
  return static_cast<float>(std::bit_cast<int32_t>(value)) * 0x1p-23F - 127;
}

// A smooth wave from -1 to 1 of period 1, for positive arguments.
float RoughWave(float turns) {
  const float x = turns - static_cast<float>(static_cast<int>(turns)) - 0.5F;
  return 8 * x * (1 - 2 * std::abs(x));
}

BearingCone ConeAround(const PixelTile* tiles, size_t count) {
  BearingCone cone;
  for (size_t i = 0; i < count * kTilePixels; ++i) {
    cone.axis += tiles[i / kTilePixels].Bearing(i % kTilePixels);
  }
  cone.axis.normalize();
  for (size_t i = 0; i < count * kTilePixels; ++i) {
    const Eigen::Vector3f bearing =
        tiles[i / kTilePixels].Bearing(i % kTilePixels);
    if (bearing.isZero()) continue;
    cone.radius = std::max(cone.radius, (bearing - cone.axis).norm());
  }
  return cone;
}

PixelTile MakeTile(const Camera& camera, int left, int top) {
  PixelTile tile{left, top};
  int rays = 0;
  for (int i = 0; i < kTilePixels; ++i) {
    const Eigen::Vector2i pixel(left + i % kTileSide, top + i / kTileSide);
    const auto bearing = camera.Unproject(pixel.cast<double>());
    if (!bearing) continue;
    tile.x[i] = static_cast<float>(bearing->x());
    tile.y[i] = static_cast<float>(bearing->y());
    tile.z[i] = static_cast<float>(bearing->z());
    ++rays;
  }
  tile.cone = ConeAround(&tile, 1);
  const double half_diagonal_px = (kTileSide - 1) / std::sqrt(2.0);
  tile.log_radians_per_pixel = static_cast<float>(
      std::log2(rays == kTilePixels ? tile.cone.radius / half_diagonal_px
                                    : camera.RadiansPerPixel()));
  return tile;
}

// Those that face the camera, nearest first.
std::vector<FaceInView> FacesInView(const Site& site, const Pose& site_from_cam,
                                    const Lighting& lighting) {
  const Eigen::Matrix3d cam_from_site =
      site_from_cam.rotation.conjugate().toRotationMatrix();
  const auto in_cam = [&](const Eigen::Vector3d& vector) -> Eigen::Vector3f {
    return (cam_from_site * vector).cast<float>();
  };
  const Eigen::Vector3d light(std::cos(lighting.light_direction_rad),
                              std::sin(lighting.light_direction_rad), 0);
  std::vector<FaceInView> faces;
  for (const Face& face : site.faces()) {
    const Eigen::Vector3d normal = face.Normal();
    const Eigen::Vector3d eye = site_from_cam.translation - face.corner;
    const double distance = normal.dot(eye);
    if (distance < 1e-3) continue;
    const Eigen::Vector3d w = -normal / distance;
    // From 0 to 1 along an edge, times the inverse range.
    const auto share = [&](const Eigen::Vector3d& edge) -> Eigen::Vector3d {
      return (edge + edge.dot(eye) * w) / edge.squaredNorm();
    };
    const Eigen::Vector3d u = share(face.across);
    const Eigen::Vector3d v = share(face.along);
    const Eigen::Vector3d centre = (face.across + face.along) / 2 - eye;
    const double radius = (face.across + face.along).norm() / 2;
    faces.push_back(
        {in_cam(w),
         in_cam(face.texel.x() * w + face.across.norm() / site.texel_m() * u),
         in_cam(face.texel.y() * w + face.along.norm() / site.texel_m() * v),
         {in_cam(u.normalized()), in_cam((w - u).normalized()),
          in_cam(v.normalized()), in_cam((w - v).normalized())},
         static_cast<float>(1 / distance),
         static_cast<float>(0.75 + 0.25 * normal.dot(light)),
         {in_cam(centre.normalized()),
          static_cast<float>(2 * radius / centre.norm())},
         static_cast<float>(1 / std::max(distance, centre.norm() - radius))});
  }
  std::sort(faces.begin(), faces.end(), [](const auto& a, const auto& b) {
    return a.max_inverse_range > b.max_inverse_range;
  });
  return faces;
}

// Keeps the faces that reach into the cone, unless one that fills it hides
// them.
void CullFaces(const std::vector<const FaceInView*>& faces,
               const BearingCone& cone, std::vector<const FaceInView*>* kept) {
  kept->clear();
  float hidden_below = 0;
  for (const FaceInView* face : faces) {
    const float reach = face->cone.radius + cone.radius;
    if ((face->cone.axis - cone.axis).squaredNorm() > reach * reach) continue;
    float inside = 1;
    for (const Eigen::Vector3f& edge : face->edges) {
      inside = std::min(inside, edge.dot(cone.axis));
    }
    if (inside < -cone.radius) continue;
    kept->push_back(face);
    if (inside > cone.radius) {
      hidden_below = std::max(hidden_below, face->inverse_range.dot(cone.axis) -
                                                face->nearness * cone.radius);
    }
  }
  std::erase_if(*kept, [&](const FaceInView* face) {
    return face->inverse_range.dot(cone.axis) + face->nearness * cone.radius <
           hidden_below;
  });
}

void HitFace(const PixelTile& tile, const FaceInView face,
             TileHits* __restrict hits) {
  for (int i = 0; i < kTilePixels; ++i) {
    const auto times_bearing = [&](const Eigen::Vector3f& a) {
      return a.x() * tile.x[i] + a.y() * tile.y[i] + a.z() * tile.z[i];
    };
    const float inverse_range = times_bearing(face.inverse_range);
    // Sign bits in place of comparisons, which would stop the vectorizer.
    const auto bits = [](float value) { return std::bit_cast<int32_t>(value); };
    const int32_t outside = bits(times_bearing(face.edges[0])) |
                            bits(times_bearing(face.edges[1])) |
                            bits(times_bearing(face.edges[2])) |
                            bits(times_bearing(face.edges[3]));
    const int32_t hit =
        (bits(hits->inverse_range[i] - inverse_range) & ~outside) >> 31;
    const auto keep = [&](float value, float& slot) {
      slot = std::bit_cast<float>((bits(value) & hit) | (bits(slot) & ~hit));
    };
    keep(inverse_range, hits->inverse_range[i]);
    keep(times_bearing(face.texel_x), hits->texel_x[i]);
    keep(times_bearing(face.texel_y), hits->texel_y[i]);
    keep(face.nearness, hits->nearness[i]);
    keep(face.brightness, hits->brightness[i]);
  }
}

// Grey values in quarters, below 1024 * (1 + patchiness).
std::array<int, kTilePixels> ShadeTile(const Site& site, const PixelTile& tile,
                                       const TileHits& hits, float patchiness) {
  constexpr float kPoolPeriodM = 6;
  constexpr int kCoarsest = 256 * (Texture::kLevels - 1) - 1;
  const float texel_m = static_cast<float>(site.texel_m());
  const float base_level = tile.log_radians_per_pixel - std::log2(texel_m);
  std::array<int, kTilePixels> x, y, level, gain, grey;
  for (int i = 0; i < kTilePixels; ++i) {
    const float range = 1 / (hits.inverse_range[i] + 1e-12F);
    const float texel_x = hits.texel_x[i] * range;
    const float texel_y = hits.texel_y[i] * range;
    x[i] = static_cast<int>(256 * texel_x);
    y[i] = static_cast<int>(256 * texel_y);
    // A slanted face stretches a pixel one way only, by range * nearness.
    // Filtering for most of that stretch trades a little aliasing for detail.
    const float footprint = base_level + RoughLog2(range) +
                            0.75F * RoughLog2(range * hits.nearness[i]);
    level[i] = std::clamp(static_cast<int>(256 * footprint), 0, kCoarsest);
    const float pool = RoughWave(texel_x * (texel_m / kPoolPeriodM)) *
                       RoughWave(texel_y * (texel_m / kPoolPeriodM));
    gain[i] =
        static_cast<int>(1024 * hits.brightness[i] * (1 + patchiness * pool));
  }
  for (int i = 0; i < kTilePixels; ++i) {
    grey[i] = gain[i] <= 0
                  ? 0
                  : site.texture().Sample(x[i], y[i], level[i]) * gain[i] >> 16;
  }
  return grey;
}

}  // namespace

class Renderer::Impl {
 public:
  explicit Impl(const Camera& camera)
      : width_(camera.width), height_(camera.height), noise_(1 << 16) {
    for (int top = 0; top < height_; top += kBlockSide) {
      for (int left = 0; left < width_; left += kBlockSide) {
        AddBlock(camera, left, top);
      }
    }
    Random random(0, RandomStream::kImageNoise);
    for (float& value : noise_) value = static_cast<float>(random.Normal());
  }

  Image Render(const Site& site, const Pose& site_from_cam,
               const Lighting& lighting, uint64_t noise_seed) const {
    const std::vector<FaceInView> faces =
        FacesInView(site, site_from_cam, lighting);
    std::vector<const FaceInView*> all, in_block, in_tile;
    for (const FaceInView& face : faces) all.push_back(&face);
    Sensor sensor{.noise_sigma = static_cast<float>(lighting.noise_sigma),
                  .random = {noise_seed, RandomStream::kImageNoise}};
    for (size_t i = 0; i < sensor.response.size(); ++i) {
      sensor.response[i] = static_cast<float>(
          255 * std::pow(lighting.exposure * i / 1020, lighting.gamma));
    }
    const auto patchiness =
        static_cast<float>(std::clamp(lighting.patchiness, 0.0, 1.0));

    Image image{width_, height_,
                std::vector<uint8_t>(static_cast<size_t>(width_) * height_)};
    for (const TileBlock& block : blocks_) {
      CullFaces(all, block.cone, &in_block);
      for (const PixelTile& tile : block.tiles) {
        CullFaces(in_block, tile.cone, &in_tile);
        TileHits hits;
        for (const FaceInView* face : in_tile) {
          if (face->max_inverse_range < hits.MinInverseRange()) break;
          HitFace(tile, *face, &hits);
        }
        Expose(tile, ShadeTile(site, tile, hits, patchiness), sensor, &image);
      }
    }
    return image;
  }

 private:
  struct Sensor {
    std::array<float, 2048> response;
    float noise_sigma;
    Random random;
  };

  void AddBlock(const Camera& camera, int left, int top) {
    TileBlock& block = blocks_.emplace_back();
    for (int y = top; y < std::min(height_, top + kBlockSide); y += kTileSide) {
      for (int x = left; x < std::min(width_, left + kBlockSide);
           x += kTileSide) {
        block.tiles.push_back(MakeTile(camera, x, y));
      }
    }
    block.cone = ConeAround(block.tiles.data(), block.tiles.size());
  }

  void Expose(const PixelTile& tile, const std::array<int, kTilePixels>& grey,
              Sensor& sensor, Image* image) const {
    const float* noise =
        &noise_[sensor.random.Index(noise_.size() - kTilePixels)];
    std::array<uint8_t, kTilePixels> pixels;
    for (int i = 0; i < kTilePixels; ++i) {
      const float value =
          sensor.response[grey[i]] + sensor.noise_sigma * noise[i];
      pixels[i] = std::clamp(static_cast<int>(2 * value + 1) / 2, 0, 255);
    }
    for (int row = 0; row < std::min(kTileSide, height_ - tile.top); ++row) {
      std::copy_n(&pixels[row * kTileSide],
                  std::min(kTileSide, width_ - tile.left),
                  &image->pixels[static_cast<size_t>(tile.top + row) * width_ +
                                 tile.left]);
    }
  }

  int width_;
  int height_;
  std::vector<TileBlock> blocks_;
  std::vector<float> noise_;  // Each tile takes a random stretch of it.
};

Renderer::Renderer(const Camera& camera)
    : impl_(std::make_unique<Impl>(camera)) {}

Renderer::~Renderer() = default;

Image Renderer::Render(const Site& site, const Pose& site_from_cam,
                       const Lighting& lighting, uint64_t noise_seed) const {
  return impl_->Render(site, site_from_cam, lighting, noise_seed);
}

}  // namespace pilotage
