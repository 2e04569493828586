#include <algorithm>
#include <limits>
#include <utility>

#include "absl/strings/ascii.h"
#include "absl/strings/str_cat.h"
#include "formats/colmap.h"
#include "formats/files.h"
#include "formats/internal/byte_reader.h"
#include "formats/internal/colmap_camera.h"
#include "formats/internal/word_reader.h"
#include "sensors/status_macros.h"

namespace pilotage {
namespace {

constexpr int64_t kMaxColmapFileBytes = int64_t{1} << 33;
constexpr int64_t kMaxId32 = std::numeric_limits<uint32_t>::max();
constexpr int64_t kMaxId64 = std::numeric_limits<int64_t>::max();

template <typename Map>
absl::Status InsertById(int64_t id, typename Map::mapped_type item, Map& map) {
  if (map.emplace(id, std::move(item)).second) return absl::OkStatus();
  return absl::InvalidArgumentError(
      absl::StrCat("the id ", id, " is repeated"));
}

// Each of these reads one record. A reader that fails speaks for itself.

absl::Status ReadTextCamera(WordReader& words, ColmapModel& model) {
  const int64_t id = words.Integer("CAMERA_ID", 0, kMaxId32);
  const std::string name = absl::AsciiStrToUpper(words.Word("MODEL"));
  const auto lens =
      std::find_if(kColmapLenses.begin(), kColmapLenses.end(),
                   [&](const ColmapLens& known) { return known.name == name; });
  if (lens == kColmapLenses.end()) return UnknownColmapLens(Quoted(name));
  ColmapCamera colmap = {
      .model_id = static_cast<int>(lens - kColmapLenses.begin()),
      .width = words.Integer("WIDTH", 1, kMaxId32),
      .height = words.Integer("HEIGHT", 1, kMaxId32)};
  while (words.remaining() > 0) {
    colmap.parameters.push_back(words.Finite("PARAMS"));
  }
  PILOTAGE_ASSIGN_OR_RETURN(const Camera camera, FromColmap(colmap));
  return InsertById(id, camera, model.cameras);
}

absl::Status ReadTextImage(WordReader& words, ColmapModel& model) {
  const int64_t id = words.Integer("IMAGE_ID", 0, kMaxId32);
  ColmapPose pose;
  for (double& value : pose) value = words.Finite("pose");
  ColmapImage image;
  PILOTAGE_ASSIGN_OR_RETURN(image.world_from_cam, WorldFromCam(pose));
  image.camera_id = words.Integer("CAMERA_ID", 0, kMaxId32);
  image.name = words.RestOfLine("NAME");
  PILOTAGE_RETURN_IF_ERROR(words.NextLine().status());
  if (words.remaining() % 3 != 0) {
    return absl::InvalidArgumentError(
        "need X Y POINT3D_ID for each keypoint; an image without keypoints "
        "needs an empty line");
  }
  image.keypoints.resize(words.remaining() / 3);
  for (ColmapKeypoint& keypoint : image.keypoints) {
    keypoint.pixel.x() = words.Finite("X") - kColmapPixelShift;
    keypoint.pixel.y() = words.Finite("Y") - kColmapPixelShift;
    keypoint.point_id = words.Integer("POINT3D_ID", kNoColmapPoint, kMaxId64);
  }
  return InsertById(id, std::move(image), model.images);
}

absl::Status ReadTextPoint(WordReader& words, ColmapModel& model) {
  const int64_t id = words.Integer("POINT3D_ID", 0, kMaxId64);
  ColmapPoint point;
  for (double& value : point.point_in_world) value = words.Finite("position");
  for (uint8_t& value : point.colour) value = words.Integer("colour", 0, 255);
  point.error_px = words.Finite("ERROR");
  while (words.remaining() > 0) {
    ColmapView& view = point.views.emplace_back();
    view.image_id = words.Integer("IMAGE_ID", 0, kMaxId32);
    view.keypoint = words.Integer("POINT2D_IDX", 0, kMaxId32);
  }
  return InsertById(id, std::move(point), model.points);
}

absl::Status ReadBinaryCamera(ByteReader& bytes, ColmapModel& model) {
  const auto id = bytes.Read<uint32_t>();
  const auto model_id = bytes.Read<uint32_t>();
  if (model_id >= kColmapLenses.size()) {
    return UnknownColmapLens(absl::StrCat(model_id));
  }
  ColmapCamera colmap = {.model_id = static_cast<int>(model_id),
                         .width = bytes.Read<int64_t>(),
                         .height = bytes.Read<int64_t>()};
  colmap.parameters.resize(kColmapLenses[model_id].parameters);
  for (double& value : colmap.parameters) value = bytes.Read<double>();
  PILOTAGE_ASSIGN_OR_RETURN(const Camera camera, FromColmap(colmap));
  return InsertById(id, camera, model.cameras);
}

absl::Status ReadBinaryImage(ByteReader& bytes, ColmapModel& model) {
  const auto id = bytes.Read<uint32_t>();
  ColmapPose pose;
  for (double& value : pose) value = bytes.Read<double>();
  ColmapImage image;
  PILOTAGE_ASSIGN_OR_RETURN(image.world_from_cam, WorldFromCam(pose));
  image.camera_id = bytes.Read<uint32_t>();
  image.name = bytes.TakeTerminated();
  image.keypoints.resize(bytes.ReadCount(24));
  for (ColmapKeypoint& keypoint : image.keypoints) {
    keypoint.pixel.x() = bytes.Read<double>() - kColmapPixelShift;
    keypoint.pixel.y() = bytes.Read<double>() - kColmapPixelShift;
    keypoint.point_id = bytes.Read<int64_t>();
    if (!keypoint.pixel.allFinite()) {
      return absl::InvalidArgumentError("a keypoint is not finite");
    }
  }
  return InsertById(id, std::move(image), model.images);
}

absl::Status ReadBinaryPoint(ByteReader& bytes, ColmapModel& model) {
  const auto id = bytes.Read<int64_t>();
  ColmapPoint point;
  for (double& value : point.point_in_world) value = bytes.Read<double>();
  for (uint8_t& value : point.colour) value = bytes.Read<uint8_t>();
  point.error_px = bytes.Read<double>();
  point.views.resize(bytes.ReadCount(8));
  for (ColmapView& view : point.views) {
    view.image_id = bytes.Read<uint32_t>();
    view.keypoint = bytes.Read<uint32_t>();
  }
  if (id < 0 || !point.point_in_world.allFinite()) {
    return absl::InvalidArgumentError("a point has no valid id or position");
  }
  return InsertById(id, std::move(point), model.points);
}

struct ColmapPart {
  const char* name;
  absl::Status (*read_text)(WordReader&, ColmapModel&);
  absl::Status (*read_binary)(ByteReader&, ColmapModel&);
};

constexpr ColmapPart kColmapParts[] = {
    {"cameras", ReadTextCamera, ReadBinaryCamera},
    {"images", ReadTextImage, ReadBinaryImage},
    {"points3D", ReadTextPoint, ReadBinaryPoint}};

absl::Status ReadTextPart(const std::filesystem::path& path,
                          const ColmapPart& part, ColmapModel& model) {
  PILOTAGE_ASSIGN_OR_RETURN(WordReader words, WordReader::Open(path));
  while (true) {
    PILOTAGE_ASSIGN_OR_RETURN(const bool more, words.NextRecord());
    if (!more) return absl::OkStatus();
    const absl::Status status = part.read_text(words, model);
    if (!status.ok()) words.Fail(status.message());
  }
}

absl::Status ReadBinaryPart(const std::filesystem::path& path,
                            const ColmapPart& part, ColmapModel& model) {
  PILOTAGE_ASSIGN_OR_RETURN(const std::string content,
                            ReadFile(path, kMaxColmapFileBytes));
  ByteReader bytes(content);
  const uint64_t count = bytes.ReadCount(48);
  for (uint64_t i = 0; i < count && bytes.ok(); ++i) {
    const absl::Status status = part.read_binary(bytes, model);
    if (!status.ok() && bytes.ok()) {
      return FileError(path,
                       absl::StrCat("record ", i + 1, ": ", status.message()));
    }
  }
  if (!bytes.ok()) return FileError(path, "cut short, or a count is damaged");
  if (bytes.remaining() > 0)
    return FileError(path, "longer than its count says");
  return absl::OkStatus();
}

absl::Status CheckColmapLinks(const std::filesystem::path& folder,
                              ColmapModel& model) {
  const auto missing = [&](const char* owner, int64_t owner_id,
                           const char* kind, int64_t id) {
    return FileError(
        folder, absl::StrCat(owner, " ", owner_id, " refers to ", kind, " ", id,
                             ", which the model lacks; are its "
                             "files whole, and from one run?"));
  };
  for (auto& [id, image] : model.images) {
    if (!model.cameras.contains(image.camera_id)) {
      return missing("image", id, "camera", image.camera_id);
    }
    for (ColmapKeypoint& keypoint : image.keypoints) {
      // Emptying points3D is the usual way to keep the poses alone.
      if (model.points.empty()) keypoint.point_id = kNoColmapPoint;
      if (keypoint.point_id != kNoColmapPoint &&
          !model.points.contains(keypoint.point_id)) {
        return missing("image", id, "point", keypoint.point_id);
      }
    }
  }
  for (const auto& [id, point] : model.points) {
    for (const ColmapView& view : point.views) {
      const auto image = model.images.find(view.image_id);
      if (image == model.images.end()) {
        return missing("point", id, "image", view.image_id);
      }
      if (view.keypoint >= image->second.keypoints.size()) {
        return missing("point", id, "keypoint", view.keypoint);
      }
    }
  }
  return absl::OkStatus();
}

}  // namespace

std::optional<std::filesystem::path> FindColmapModel(
    const std::filesystem::path& folder) {
  for (const std::filesystem::path& place :
       {folder, folder / "sparse", folder / "sparse/0", folder / "0"}) {
    for (const char* name : {"cameras.bin", "cameras.txt"}) {
      if (IsFile(EntryNamed(place, name))) return place;
    }
  }
  return std::nullopt;
}

absl::StatusOr<ColmapModel> ReadColmapModel(
    const std::filesystem::path& folder) {
  const std::optional<std::filesystem::path> place = FindColmapModel(folder);
  if (!place) {
    return absl::NotFoundError(
        absl::StrCat(folder.string(),
                     ": no COLMAP model; need cameras, images and points3D as "
                     ".txt or .bin"));
  }
  const bool binary = IsFile(EntryNamed(*place, "cameras.bin"));
  ColmapModel model;
  for (const ColmapPart& part : kColmapParts) {
    const std::filesystem::path path =
        EntryNamed(*place, absl::StrCat(part.name, binary ? ".bin" : ".txt"));
    PILOTAGE_RETURN_IF_ERROR(
        (binary ? ReadBinaryPart : ReadTextPart)(path, part, model));
  }
  PILOTAGE_RETURN_IF_ERROR(CheckColmapLinks(*place, model));
  return model;
}

}  // namespace pilotage
