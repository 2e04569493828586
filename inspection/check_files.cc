// Checks of calibrations and COLMAP models.
#include <utility>

#include "absl/strings/str_format.h"
#include "formats/colmap.h"
#include "inspection/check.h"
#include "localizer/diagnosis/sensor_diagnosis.h"

namespace pilotage {

std::vector<Warning> DiagnoseCalibration(const Calibration& calibration) {
  std::vector<Warning> problems;
  const Rig& rig = calibration.rig;
  if (std::optional<Warning> noise = DiagnoseNoise(rig.imu_noise)) {
    problems.push_back(*std::move(noise));
  }
  for (size_t i = 0; i < rig.cameras.size(); ++i) {
    const Camera& lens = rig.cameras[i].model;
    if (lens.Contains({lens.cx, lens.cy})) continue;
    problems.push_back(
        {"principal_point",
         absl::StrFormat(
             "the principal point of cam%d, (%.1f, %.1f), is outside "
             "its %d x %d image; intrinsics end in fu fv pu pv, and "
             "the resolution is [width, height]",
             i, lens.cx, lens.cy, lens.width, lens.height)});
  }
  return problems;
}

CheckReport CheckCalibration(const std::filesystem::path& path) {
  CheckReport report = {.path = path};
  absl::StatusOr<Calibration> calibration = ReadCalibration({path});
  if (!calibration.ok()) {
    report.AddError(calibration.status());
    return report;
  }
  report.kind = "calibration";
  report.notes = calibration->warnings;
  report.problems = DiagnoseCalibration(*calibration);
  report.calibration = *std::move(calibration);
  return report;
}

CheckReport CheckColmapModel(const std::filesystem::path& path) {
  CheckReport report = {.path = path};
  const absl::StatusOr<ColmapModel> model = ReadColmapModel(path);
  if (!model.ok()) {
    report.AddError(model.status());
    return report;
  }
  report.kind = "COLMAP model";
  ColmapFacts& facts = report.colmap.emplace();
  for (const auto& [id, camera] : model->cameras)
    facts.cameras.push_back(camera);
  facts.images = std::ssize(model->images);
  facts.points = std::ssize(model->points);
  for (const auto& [id, point] : model->points) {
    for (const ColmapView& view : point.views) {
      const ColmapImage& image = model->images.at(view.image_id);
      const auto pixel =
          model->cameras.at(image.camera_id)
              .Project(image.world_from_cam.Inverse() * point.point_in_world);
      if (!pixel) continue;
      const double error =
          (*pixel - image.keypoints[view.keypoint].pixel).norm();
      facts.mean_error_px += (error - facts.mean_error_px) /
                             static_cast<double>(++facts.observations);
    }
  }
  if (model->images.empty()) {
    report.problems.push_back(
        {"model_empty", "no image is registered; reconstruct it again"});
  }
  // COLMAP itself drops observations that are 4 pixels off.
  if (facts.mean_error_px > 10) {
    report.problems.push_back(
        {"model_inconsistent",
         "the points do not project onto their keypoints; check that cameras, "
         "images and points3D are from one reconstruction"});
  }
  return report;
}

}  // namespace pilotage
