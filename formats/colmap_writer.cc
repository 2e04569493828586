#include <string>
#include <system_error>
#include <type_traits>
#include <utility>

#include "absl/strings/str_cat.h"
#include "formats/colmap.h"
#include "formats/files.h"
#include "formats/internal/colmap_camera.h"
#include "formats/internal/numbers.h"
#include "sensors/status_macros.h"

namespace pilotage {
namespace {

// The two forms hold the same values in the same order.
class ColmapSink {
 public:
  ColmapSink(AtomicFile& file, ColmapForm form)
      : file_(file), text_(form == ColmapForm::kText) {}

  template <typename T>
  void Value(T value) {
    if (!text_) {
      file_.Append({reinterpret_cast<const char*>(&value), sizeof value});
    } else if constexpr (std::is_floating_point_v<T>) {
      Word(ExactText(value));
    } else {
      Word(std::to_string(value));
    }
  }

  void Count(uint64_t count) {
    if (!text_) Value(count);
  }
  void Name(const std::string& name) {
    text_ ? Word(name) : file_.Append({name.c_str(), name.size() + 1});
  }
  void Lens(int32_t model_id) {
    text_ ? Word(kColmapLenses[model_id].name) : Value(model_id);
  }
  void Comment(const char* text) {
    if (text_) file_.Append(absl::StrCat("# ", text, "\n"));
  }
  void EndLine() {
    if (text_) file_.Append("\n");
    line_is_empty_ = true;
  }

 private:
  void Word(std::string_view word) {
    if (!std::exchange(line_is_empty_, false)) file_.Append(" ");
    file_.Append(word);
  }

  AtomicFile& file_;
  bool text_;
  bool line_is_empty_ = true;
};

void WriteColmapCameras(const ColmapModel& model, ColmapSink& sink) {
  sink.Comment("CAMERA_ID, MODEL, WIDTH, HEIGHT, PARAMS[]");
  sink.Count(model.cameras.size());
  for (const auto& [id, camera] : model.cameras) {
    const ColmapCamera colmap = ToColmap(camera);
    sink.Value(id);
    sink.Lens(colmap.model_id);
    sink.Value(colmap.width);
    sink.Value(colmap.height);
    for (const double value : colmap.parameters) sink.Value(value);
    sink.EndLine();
  }
}

void WriteColmapImages(const ColmapModel& model, ColmapSink& sink) {
  sink.Comment("IMAGE_ID, QW, QX, QY, QZ, TX, TY, TZ, CAMERA_ID, NAME");
  sink.Comment("POINTS2D[] as (X, Y, POINT3D_ID)");
  sink.Count(model.images.size());
  for (const auto& [id, image] : model.images) {
    sink.Value(id);
    for (const double value : ToColmap(image.world_from_cam)) sink.Value(value);
    sink.Value(image.camera_id);
    sink.Name(image.name);
    sink.EndLine();
    sink.Count(image.keypoints.size());
    for (const ColmapKeypoint& keypoint : image.keypoints) {
      sink.Value(keypoint.pixel.x() + kColmapPixelShift);
      sink.Value(keypoint.pixel.y() + kColmapPixelShift);
      sink.Value(keypoint.point_id);
    }
    sink.EndLine();
  }
}

void WriteColmapPoints(const ColmapModel& model, ColmapSink& sink) {
  sink.Comment(
      "POINT3D_ID, X, Y, Z, R, G, B, ERROR, TRACK[] as (IMAGE_ID, "
      "POINT2D_IDX)");
  sink.Count(model.points.size());
  for (const auto& [id, point] : model.points) {
    sink.Value(id);
    for (const double value : point.point_in_world) sink.Value(value);
    for (const uint8_t value : point.colour) sink.Value(value);
    sink.Value(point.error_px);
    sink.Count(point.views.size());
    for (const ColmapView& view : point.views) {
      sink.Value(view.image_id);
      sink.Value(view.keypoint);
    }
    sink.EndLine();
  }
}

}  // namespace

absl::Status WriteColmapModel(const std::filesystem::path& folder,
                              const ColmapModel& model, ColmapForm form) {
  const bool text = form == ColmapForm::kText;
  for (const auto& [name, write] :
       {std::pair{"cameras", &WriteColmapCameras},
        std::pair{"images", &WriteColmapImages},
        std::pair{"points3D", &WriteColmapPoints}}) {
    PILOTAGE_ASSIGN_OR_RETURN(
        AtomicFile file,
        AtomicFile::Create(folder /
                           absl::StrCat(name, text ? ".txt" : ".bin")));
    ColmapSink sink(file, form);
    write(model, sink);
    PILOTAGE_RETURN_IF_ERROR(file.Commit());
    // Left there, an older model's binary files would win over this one.
    std::error_code ignored;
    std::filesystem::remove(folder / absl::StrCat(name, text ? ".bin" : ".txt"),
                            ignored);
  }
  return absl::OkStatus();
}

}  // namespace pilotage
