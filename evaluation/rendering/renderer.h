// Pictures of a site through any camera model.
#pragma once

#include <cstdint>
#include <memory>

#include "evaluation/rendering/site.h"
#include "geometry/pose.h"
#include "sensors/camera.h"
#include "sensors/frame.h"

namespace pilotage {

struct Lighting {
  double exposure = 1;  // Multiplies all brightness.
  double gamma = 1;     // Above 1 darkens the middle tones.
  // Faces turned to this compass direction are twice as bright as those turned
  // away.
  double light_direction_rad = 0;
  double patchiness = 0;   // From 0 to 1: pools of light, 3 m across.
  double noise_sigma = 2;  // The sensor's, in grey levels.
};

class Renderer {
 public:
  // Works out the bearing of every pixel, once.
  explicit Renderer(const Camera& camera);
  ~Renderer();

  // Pixels without a ray are black. Safe to call from many threads.
  Image Render(const Site& site, const Pose& site_from_cam,
               const Lighting& lighting = {}, uint64_t noise_seed = 0) const;

 private:
  class Impl;
  std::unique_ptr<const Impl> impl_;
};

}  // namespace pilotage
