#include <algorithm>
#include <cmath>
#include <limits>
#include <unordered_set>
#include <utility>

#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_replace.h"
#include "formats/files.h"
#include "formats/internal/euroc.h"
#include "formats/internal/table_reader.h"
#include "sensors/status_macros.h"
#include "sensors/time.h"

namespace pilotage {
namespace {

constexpr size_t kMaxTracksAFrame = 100'000;

template <typename T>
class TableStream : public SensorStream<T> {
 public:
  TableStream(TableReader table, ReaderFaults& faults)
      : table_(std::move(table)), faults_(faults) {}

  double progress() const override { return table_.lines().progress(); }

 protected:
  absl::StatusOr<bool> NextRow() {
    absl::StatusOr<bool> more = table_.Next();
    if (table_.was_cut_off()) {
      faults_.NoteOnce("recording_cut_off",
                       absl::StrCat(table_.lines().path().string(),
                                    ": the last row is cut short; left out"));
    }
    return more;
  }

  TableReader table_;
  ReaderFaults& faults_;
};

class ImuTable : public TableStream<ImuSample> {
 public:
  using TableStream::TableStream;

  absl::StatusOr<std::optional<ImuSample>> Next() override {
    PILOTAGE_ASSIGN_OR_RETURN(const bool more, NextRow());
    if (!more) return std::nullopt;
    ImuSample sample;
    PILOTAGE_ASSIGN_OR_RETURN(sample.time_ns, table_.DistinctStamp());
    for (int i = 0; i < 6; ++i) {
      double& value = i < 3 ? sample.gyro[i] : sample.accel[i - 3];
      // An empty field is how many tools write NaN.
      value = std::numeric_limits<double>::quiet_NaN();
      if (table_.Text(1 + i).empty()) continue;
      PILOTAGE_ASSIGN_OR_RETURN(value, table_.Real(1 + i));
    }
    return sample;
  }
};

class ImageTable : public TableStream<Shot> {
 public:
  using TableStream::TableStream;

  absl::StatusOr<std::optional<Shot>> Next() override {
    PILOTAGE_ASSIGN_OR_RETURN(const bool more, NextRow());
    if (!more) return std::nullopt;
    const std::filesystem::path path = Locate(table_.Text(1));
    Shot shot;
    PILOTAGE_ASSIGN_OR_RETURN(shot.time_ns, ReadStamp(path));
    absl::StatusOr<EncodedImage> image = Load(path);
    shot.image_fault = image.status();
    if (image.ok()) shot.image = *std::move(image);
    return shot;
  }

 private:
  // People convert their images, and leave the old names in the table.
  std::filesystem::path Locate(const std::string& written) const {
    const std::filesystem::path folder = table_.lines().path().parent_path();
    const std::string name = absl::StrReplaceAll(written, {{"\\", "/"}});
    std::filesystem::path usual = folder / "data" / name;
    if (IsFile(usual)) return usual;
    if (IsFile(folder / name)) return folder / name;
    for (const char* extension : {".png", ".jpg", ".jpeg", ".PNG", ".JPG"}) {
      std::filesystem::path other = usual;
      if (IsFile(other.replace_extension(extension))) return other;
    }
    return usual;
  }

  // The digits that a spreadsheet drops from a stamp live on in the file name.
  absl::StatusOr<int64_t> ReadStamp(const std::filesystem::path& path) {
    PILOTAGE_ASSIGN_OR_RETURN(const int64_t time_ns, table_.Stamp());
    int64_t named_ns = 0;
    if (absl::SimpleAtoi(path.stem().native(), &named_ns) &&
        IsValidStamp(named_ns) && time_ns != 0 &&
        static_cast<double>(std::abs(named_ns - time_ns)) <
            table_.stamps().rounding_ns()) {
      return named_ns;
    }
    if (table_.stamps().lost_digits()) {
      return table_.lines().Error(kLostDigitsAdvice);
    }
    return time_ns;
  }

  absl::StatusOr<EncodedImage> Load(const std::filesystem::path& path) const {
    if (!IsFile(path)) {
      return table_.lines().Error(absl::StrCat(
          "there is no image ", Quoted(table_.Text(1)), " in data/"));
    }
    PILOTAGE_ASSIGN_OR_RETURN(std::string bytes, ReadFile(path));
    absl::StatusOr<EncodedImage> image = IdentifyImage(std::move(bytes));
    if (!image.ok()) return FileError(path, image.status().message());
    return image;
  }
};

// A frame is a run of rows with one stamp.
class TrackTable : public TableStream<Shot> {
 public:
  using TableStream::TableStream;

  absl::StatusOr<std::optional<Shot>> Next() override {
    if (frames_ == 0) PILOTAGE_RETURN_IF_ERROR(Advance());
    if (!row_time_ns_) return std::nullopt;
    Shot shot = {.time_ns = *row_time_ns_};
    ids_.clear();
    while (row_time_ns_ == shot.time_ns) {
      PILOTAGE_RETURN_IF_ERROR(TakeRow(shot.tracks));
      PILOTAGE_RETURN_IF_ERROR(Advance());
    }
    ++frames_;
    // In a file sorted by track, time starts again after each lone point.
    if (row_time_ns_ && *row_time_ns_ < shot.time_ns && ++restarts_ >= 3 &&
        shot.tracks.size() == 1) {
      return table_.lines().Error("time goes backwards; sort the rows by time");
    }
    return shot;
  }

 private:
  absl::Status Advance() {
    row_time_ns_.reset();
    PILOTAGE_ASSIGN_OR_RETURN(const bool more, NextRow());
    if (more) {
      PILOTAGE_ASSIGN_OR_RETURN(row_time_ns_, table_.Stamp());
    }
    return absl::OkStatus();
  }

  absl::Status TakeRow(std::vector<TrackPoint>& tracks) {
    // A stamp alone is a frame that saw nothing.
    if (table_.Text(1).empty() && table_.Text(2).empty()) {
      return absl::OkStatus();
    }
    TrackPoint point;
    PILOTAGE_ASSIGN_OR_RETURN(point.track_id, table_.Integer(1));
    PILOTAGE_ASSIGN_OR_RETURN(point.pixel.x(), table_.Real(2));
    PILOTAGE_ASSIGN_OR_RETURN(point.pixel.y(), table_.Real(3));
    const LineReader& lines = table_.lines();
    if (point.track_id < 0) return lines.Error("track_id is negative");
    if (tracks.size() == kMaxTracksAFrame) {
      return lines.Error("one frame has over the limit of 100000 tracks");
    }
    if (!ids_.insert(point.track_id).second) {
      if (table_.stamps().lost_digits()) return lines.Error(kLostDigitsAdvice);
      faults_.Note("track_repeated",
                   lines
                       .Error("a track is in one frame twice; the second is "
                              "left out")
                       .message());
    } else if (!point.pixel.allFinite()) {
      faults_.Note("track_not_finite",
                   lines.Error("the pixel is not finite; left out").message());
    } else {
      tracks.push_back(point);
    }
    return absl::OkStatus();
  }

  std::optional<int64_t> row_time_ns_;
  std::unordered_set<int64_t> ids_;
  int64_t frames_ = 0;
  int64_t restarts_ = 0;
};

template <typename Table, typename Stream>
absl::StatusOr<std::unique_ptr<Stream>> OpenTableAs(
    const std::filesystem::path& path, std::vector<Column> columns,
    ReaderFaults& faults) {
  PILOTAGE_ASSIGN_OR_RETURN(
      TableReader table, TableReader::Open(path, {.columns = std::move(columns),
                                                  .may_be_cut_off = true}));
  return std::make_unique<Table>(std::move(table), faults);
}

}  // namespace

absl::StatusOr<std::unique_ptr<ImuStream>> OpenImuTable(
    const std::filesystem::path& path, ReaderFaults& faults) {
  std::vector<Column> columns = {TimeColumn()};
  for (const auto& [name, aliases] :
       {std::pair{"w_",
                  "wrss@ w@ g@ gyro@ gyr@ omega@ angvel@ "
                  "angularvelocity@ gyroscope@"},
        std::pair{"a_",
                  "arss@ a@ accel@ acc@ alpha@ linacc@ "
                  "linearacceleration@ accelerometer@ acceleration@"}}) {
    for (const char* axis : {"x", "y", "z"}) {
      columns.push_back({absl::StrCat(name, axis),
                         absl::StrReplaceAll(aliases, {{"@", axis}})});
    }
  }
  return OpenTableAs<ImuTable, ImuStream>(path, std::move(columns), faults);
}

absl::StatusOr<std::unique_ptr<ShotStream>> OpenImageTable(
    const std::filesystem::path& path, ReaderFaults& faults) {
  return OpenTableAs<ImageTable, ShotStream>(
      path, {TimeColumn(), {"filename", "filename file image name", false}},
      faults);
}

absl::StatusOr<std::unique_ptr<ShotStream>> OpenTrackTable(
    const std::filesystem::path& path, ReaderFaults& faults) {
  return OpenTableAs<TrackTable, ShotStream>(
      path,
      {TimeColumn(),
       {"track_id", "trackid id track featureid"},
       {"u", "u x upx"},
       {"v", "v y vpx"}},
      faults);
}

}  // namespace pilotage
