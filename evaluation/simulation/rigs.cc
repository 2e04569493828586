#include "evaluation/simulation/rigs.h"

#include "estimator/options.h"
#include "evaluation/simulation/random.h"
#include "sensors/lens_modes.h"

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

Rig DrawRig(const Rig& declared, uint64_t seed) {
  Random random(seed, RandomStream::kRig);
  const FilterOptions defaults;
  Rig rig = declared;
  for (RigCamera& camera : rig.cameras) {
    const MountingSigma sigma = camera.mounting_sigma.value_or(MountingSigma{
        defaults.extrinsic_sigma_m, defaults.extrinsic_sigma_rad});
    Vector6d error;
    error << random.Normals<3>(sigma.metres), random.Normals<3>(sigma.radians);
    camera.imu_from_cam = Perturb(camera.imu_from_cam, error);
    camera.model = ChangedLens(
        camera.model,
        LensRootOf(camera).lazyProduct(random.Normals<kLensModes>(1)));
    camera.readout_s += random.Normals<1>(camera.ReadoutSigma())[0];
  }
  ImuIntrinsics& imu = rig.imu_intrinsics;
  imu.gyro += imu.GyroSigma().cwiseProduct(random.Normals<9>(1).reshaped(3, 3));
  imu.accel +=
      imu.AccelSigma().cwiseProduct(random.Normals<9>(1).reshaped(3, 3));
  return rig;
}

}  // namespace pilotage
