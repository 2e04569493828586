// The cameras and rigs of proto/convert.h.
#include <algorithm>
#include <memory>
#include <numeric>
#include <utility>

#include "absl/strings/str_cat.h"
#include "proto/convert.h"
#include "proto/parse.h"
#include "sensors/status_macros.h"

namespace pilotage {
namespace {

void MaskToRuns(const Image& mask, v1::RigCamera& out) {
  bool open = true;
  uint32_t run = 0;
  for (const uint8_t pixel : mask.pixels) {
    if ((pixel != 0) != open) {
      out.add_mask_runs(std::exchange(run, 0));
      open = !open;
    }
    ++run;
  }
  out.add_mask_runs(run);
}

absl::StatusOr<std::shared_ptr<const Image>> MaskFromRuns(
    const v1::RigCamera& camera, const Camera& model,
    const std::string& field) {
  constexpr int64_t kMaxMaskPixels = 4096 * 3072;
  constexpr int kMaxMaskRuns = 1'000'000;
  if (camera.mask_runs_size() > kMaxMaskRuns) {
    return BadField(field, "has ", camera.mask_runs_size(),
                    " runs; the limit is ", kMaxMaskRuns,
                    ", so draw the mask in solid areas");
  }
  const int64_t pixels = int64_t{model.width} * model.height;
  const int64_t total = std::accumulate(camera.mask_runs().begin(),
                                        camera.mask_runs().end(), int64_t{0});
  if (total != pixels || pixels > kMaxMaskPixels) {
    return BadField(field, "add up to ", total, " pixels; need the camera's ",
                    pixels, ", and at most ", kMaxMaskPixels);
  }
  auto mask = std::make_shared<Image>(Image{model.width, model.height});
  uint8_t value = 255;
  for (const uint32_t run : camera.mask_runs()) {
    mask->pixels.insert(mask->pixels.end(), run, value);
    value = ~value;
  }
  return mask;
}

void OpticsToProto(const RigCamera& camera, v1::RigCamera& out) {
  if (camera.lens_sigma) {
    out.mutable_lens_sigma()->Assign(camera.lens_sigma->data(),
                                     camera.lens_sigma->data() + kLensSize);
  }
  out.set_readout_s(camera.readout_s);
  if (camera.readout_sigma_s) out.set_readout_sigma_s(*camera.readout_sigma_s);
  if (camera.mask) MaskToRuns(*camera.mask, out);
}

absl::Status OpticsFromProto(const v1::RigCamera& camera,
                             const std::string& prefix, RigCamera& out) {
  if (camera.lens_sigma_size() == kLensSize) {
    out.lens_sigma = LensVector(camera.lens_sigma().data());
  } else if (camera.lens_sigma_size() != 0) {
    return BadField(prefix + "lens_sigma", "has ", camera.lens_sigma_size(),
                    " numbers; need ", kLensSize, ", or none");
  }
  out.readout_s = camera.readout_s();
  if (camera.has_readout_sigma_s()) {
    out.readout_sigma_s = camera.readout_sigma_s();
  }
  if (camera.mask_runs_size() > 0) {
    PILOTAGE_ASSIGN_OR_RETURN(
        out.mask, MaskFromRuns(camera, out.model, prefix + "mask_runs"));
  }
  return absl::OkStatus();
}

// Defaults are left out, so that a rig without them has the bytes that it has
// in stores of format 1.
void IntrinsicsToProto(const ImuIntrinsics& intrinsics, v1::Rig& rig) {
  rig.clear_imu_intrinsics();
  const auto out = [&] { return rig.mutable_imu_intrinsics(); };
  if (!intrinsics.gyro.isIdentity(0)) {
    ToProto(intrinsics.gyro, out()->mutable_gyro());
  }
  if (!intrinsics.accel.isIdentity(0)) {
    ToProto(intrinsics.accel, out()->mutable_accel());
  }
  if (intrinsics.gyro_sigma) {
    ToProto(*intrinsics.gyro_sigma, out()->mutable_gyro_sigma());
  }
  if (intrinsics.accel_sigma) {
    ToProto(*intrinsics.accel_sigma, out()->mutable_accel_sigma());
  }
}

absl::StatusOr<ImuIntrinsics> IntrinsicsFromProto(
    const v1::ImuIntrinsics& intrinsics, const std::string& field) {
  ImuIntrinsics out;
  absl::Status status;
  const auto read = [&](const RepeatedDoubles& values, const char* name,
                        auto& matrix) {
    if (values.empty()) return;
    const auto given = Matrix3FromProto(values, field + name);
    status.Update(given.status());
    if (given.ok()) matrix = *given;
  };
  read(intrinsics.gyro(), ".gyro", out.gyro);
  read(intrinsics.accel(), ".accel", out.accel);
  read(intrinsics.gyro_sigma(), ".gyro_sigma", out.gyro_sigma);
  read(intrinsics.accel_sigma(), ".accel_sigma", out.accel_sigma);
  if (!status.ok()) return status;
  return out;
}

}  // namespace

void ToProto(const Camera& camera, v1::Camera* out) {
  out->set_width(camera.width);
  out->set_height(camera.height);
  out->set_projection(static_cast<v1::Camera::Projection>(camera.projection));
  out->set_fx(camera.fx);
  out->set_fy(camera.fy);
  out->set_cx(camera.cx);
  out->set_cy(camera.cy);
  out->set_xi(camera.xi);
  out->set_alpha(camera.alpha);
  out->set_beta(camera.beta);
  out->set_distortion(static_cast<v1::Camera::Distortion>(camera.distortion));
  out->mutable_coefficients()->Assign(camera.coefficients.begin(),
                                      camera.coefficients.end());
}

void ToProto(const Rig& rig, v1::Rig* out) {
  out->clear_cameras();
  for (const RigCamera& camera : rig.cameras) {
    v1::RigCamera& added = *out->add_cameras();
    ToProto(camera.model, added.mutable_model());
    ToProto(camera.imu_from_cam, added.mutable_imu_from_cam());
    if (camera.mounting_sigma) {
      added.mutable_mounting_sigma()->set_metres(camera.mounting_sigma->metres);
      added.mutable_mounting_sigma()->set_radians(
          camera.mounting_sigma->radians);
    }
    OpticsToProto(camera, added);
  }
  v1::ImuNoise& noise = *out->mutable_imu_noise();
  noise.set_gyro_density(rig.imu_noise.gyro_density);
  noise.set_gyro_walk(rig.imu_noise.gyro_walk);
  noise.set_accel_density(rig.imu_noise.accel_density);
  noise.set_accel_walk(rig.imu_noise.accel_walk);
  out->set_time_offset_ns(rig.time_offset_ns);
  out->clear_time_offset_sigma_s();
  if (rig.time_offset_sigma_s) {
    out->set_time_offset_sigma_s(*rig.time_offset_sigma_s);
  }
  IntrinsicsToProto(rig.imu_intrinsics, *out);
}

absl::StatusOr<Camera> FromProto(const v1::Camera& camera,
                                 const std::string& field) {
  if (!v1::Camera::Projection_IsValid(camera.projection()) ||
      !v1::Camera::Distortion_IsValid(camera.distortion())) {
    return BadField(field, "has an unknown projection or distortion");
  }
  Camera out{.width = camera.width(),
             .height = camera.height(),
             .projection = static_cast<Projection>(camera.projection()),
             .fx = camera.fx(),
             .fy = camera.fy(),
             .cx = camera.cx(),
             .cy = camera.cy(),
             .xi = camera.xi(),
             .alpha = camera.alpha(),
             .beta = camera.beta(),
             .distortion = static_cast<Distortion>(camera.distortion())};
  if (camera.coefficients_size() > std::ssize(out.coefficients)) {
    return BadField(field, "has ", camera.coefficients_size(),
                    " coefficients; the limit is ", out.coefficients.size());
  }
  std::copy(camera.coefficients().begin(), camera.coefficients().end(),
            out.coefficients.begin());
  PILOTAGE_RETURN_IF_ERROR(InContext(field, out.Validate()));
  return out;
}

absl::StatusOr<Rig> FromProto(const v1::Rig& rig, const std::string& field) {
  if (rig.cameras_size() > kMaxCameras) {
    return BadField(field, "has ", rig.cameras_size(),
                    " cameras; the limit is ", kMaxCameras);
  }
  Rig out;
  for (const v1::RigCamera& camera : rig.cameras()) {
    const std::string name =
        absl::StrCat(field, ".cameras[", out.cameras.size(), "].");
    RigCamera& added = out.cameras.emplace_back();
    PILOTAGE_ASSIGN_OR_RETURN(added.model,
                              FromProto(camera.model(), name + "model"));
    PILOTAGE_ASSIGN_OR_RETURN(
        added.imu_from_cam,
        FromProto(camera.imu_from_cam(), name + "imu_from_cam"));
    if (camera.has_mounting_sigma()) {
      added.mounting_sigma = {camera.mounting_sigma().metres(),
                              camera.mounting_sigma().radians()};
    }
    PILOTAGE_RETURN_IF_ERROR(OpticsFromProto(camera, name, added));
  }
  const v1::ImuNoise& noise = rig.imu_noise();
  out.imu_noise = {noise.gyro_density(), noise.gyro_walk(),
                   noise.accel_density(), noise.accel_walk()};
  out.time_offset_ns = rig.time_offset_ns();
  if (rig.has_time_offset_sigma_s()) {
    out.time_offset_sigma_s = rig.time_offset_sigma_s();
  }
  PILOTAGE_ASSIGN_OR_RETURN(
      out.imu_intrinsics,
      IntrinsicsFromProto(rig.imu_intrinsics(), field + ".imu_intrinsics"));
  PILOTAGE_RETURN_IF_ERROR(InContext(field, out.Validate()));
  if (!rig.has_imu_noise()) return BadField(field, "has no imu_noise");
  return out;
}

}  // namespace pilotage
