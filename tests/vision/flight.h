// A rendered flight, for the tests of the front end.
#pragma once

#include <cmath>
#include <functional>
#include <utility>
#include <vector>

#include "tests/vision/scenes.h"

namespace pilotage {

inline const Eigen::Quaterniond kNoTurn = Eigen::Quaterniond::Identity();

// A weaving flight of 1.2 m/s that turns at up to 1 rad/s, seen at 20 Hz.
struct Flight {
  Flight(
      Rig rig_in, int frames,
      const std::function<Lighting(int)>& lighting =
          [](int) { return Lighting(); })
      : rig(std::move(rig_in)), images(frames) {
    for (int i = 0; i < frames; ++i) {
      bodies.push_back(BodyInAisle(
          {0.06 * i, 0.2 * std::sin(0.15 * i), 0.1 * std::sin(0.2 * i)},
          {0.25 * std::sin(0.2 * i), 0.05 * std::sin(0.4 * i),
           0.15 * std::sin(0.3 * i)}));
    }
    for (const RigCamera& camera : rig.cameras) {
      const Renderer renderer(camera.model);
      for (int i = 0; i < frames; ++i) {
        images[i].push_back(
            renderer.Render(TestSite(), bodies[i] * camera.imu_from_cam,
                            lighting(i), 2 * i + images[i].size()));
      }
    }
  }

  Eigen::Quaterniond Turn(int i) const {
    return bodies[std::max(i - 1, 0)].rotation.conjugate() * bodies[i].rotation;
  }

  Rig rig;
  std::vector<Pose> bodies;
  std::vector<std::vector<Image>> images;
};

inline const Flight& StereoFlight() {
  static const Flight flight(ForwardRig(), 25);
  return flight;
}

inline Rig MonoRig(const Camera& camera) {
  Rig rig = ForwardRig();
  rig.cameras.resize(1);
  rig.cameras[0].model = camera;
  return rig;
}

}  // namespace pilotage
