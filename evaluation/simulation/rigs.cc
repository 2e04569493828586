#include "evaluation/simulation/rigs.h"

namespace pilotage {

Rig ForwardRig(int width, int height) {
  const double scale = width / 752.0;
  const Camera model{
      .width = width,
      .height = height,
      .fx = 457.587 * scale,
      .fy = 456.134 * scale,
      .cx = 379.999 * scale,
      .cy = height / 2.0 + 15.238 * scale,
      .distortion = Distortion::kRadialTangential,
      .coefficients = {-0.28368365, 0.07451284, -0.00010473, -0.0000355591}};
  const Eigen::Quaterniond forward(0.5, -0.5, 0.5, -0.5);
  return {.cameras = {{model, {forward, {0, 0.05, 0}}},
                      {model, {forward, {0, -0.05, 0}}}}};
}

Rig SaddleRig() {
  Rig rig = ForwardRig();
  rig.imu_noise.gyro_density = 1.6968e-3;
  rig.imu_noise.gyro_walk = 1.9393e-4;
  return rig;
}

}  // namespace pilotage
