#include "formats/internal/bag/bag.h"

#include <algorithm>
#include <map>
#include <set>
#include <string>
#include <utility>
#include <vector>

#include "absl/strings/ascii.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "formats/internal/bag/bag_file.h"
#include "formats/internal/bag/decompress.h"
#include "formats/internal/bag/messages.h"
#include "formats/internal/bag/split_imu.h"
#include "formats/internal/input_file.h"
#include "formats/internal/yaml.h"
#include "sensors/status_macros.h"

namespace pilotage {
namespace {

// "run_0.db3" for that, for "run_0.db3.zstd" and for "run_0.db3.active".
std::filesystem::path PlainBagName(const std::filesystem::path& path) {
  const std::string extension = ExtensionOf(path);
  return extension == ".zstd" || extension == ".zst" || extension == ".active"
             ? path.stem()
             : path.filename();
}

bool HasBagExtension(const std::filesystem::path& path) {
  const std::string extension = ExtensionOf(PlainBagName(path));
  return extension == ".bag" || extension == ".db3" || extension == ".mcap";
}

std::filesystem::path BagFolder(const std::filesystem::path& path) {
  if (path.filename() != "metadata.yaml") return path;
  return path.has_parent_path() ? path.parent_path() : ".";
}

// In order. A part that is there both plain and packed counts once.
std::vector<std::filesystem::path> BagParts(
    const std::filesystem::path& folder) {
  std::vector<std::filesystem::path> parts;
  std::set<std::filesystem::path> names;
  for (const std::filesystem::path& entry : ListFolder(folder)) {
    if (IsFile(entry) && HasBagExtension(entry) &&
        names.insert(PlainBagName(entry)).second) {
      parts.push_back(entry);
    }
  }
  return parts;
}

// The parts of one bag differ only in their number and time.
absl::Status CheckOneBag(const std::filesystem::path& folder,
                         const std::vector<std::filesystem::path>& parts) {
  std::map<std::string, std::string> by_pattern;
  for (const std::filesystem::path& part : parts) {
    std::string pattern = PlainBagName(part);
    std::erase_if(pattern, absl::ascii_isdigit);
    by_pattern.emplace(pattern, part.filename());
  }
  if (by_pattern.size() == 1) return absl::OkStatus();
  return FileError(
      folder,
      absl::StrCat("holds several bags; name one of ",
                   absl::StrJoin(by_pattern, ", ",
                                 [](std::string* out, const auto& entry) {
                                   *out += entry.second;
                                 })));
}

// The files say all that metadata.yaml does, except which of them are missing.
void NoteMissingParts(const std::filesystem::path& folder,
                      const std::vector<std::filesystem::path>& parts,
                      ReaderFaults& faults) {
  const absl::StatusOr<YamlNode> root = ReadYaml(folder / "metadata.yaml");
  const YamlNode* facts =
      root.ok() ? root->Find("rosbag2_bagfile_information") : nullptr;
  const YamlNode* listed = facts ? facts->Find("relative_file_paths") : nullptr;
  if (listed == nullptr || listed->children.size() <= parts.size()) return;
  faults.Note("bag_part_missing",
              absl::StrCat(folder.string(), ": metadata.yaml lists ",
                           listed->children.size(), " files, but only ",
                           parts.size(), " are there"));
}

class Bag : public TopicSource {
 public:
  explicit Bag(ReaderFaults& faults) : faults_(faults) {}

  absl::Status Open(const std::vector<std::filesystem::path>& paths);
  std::string kind() const override { return kind_; }
  const std::map<std::string, BagTopic>& topics() const override {
    return topics_;
  }
  const std::vector<SensorEntry>& sensors() const override { return sensors_; }

  absl::StatusOr<std::unique_ptr<ImuStream>> OpenImu(
      const SensorEntry& sensor) override;
  absl::StatusOr<std::unique_ptr<ShotStream>> OpenCamera(
      const SensorEntry& sensor) override;
  std::unique_ptr<SensorStream<std::string>> OpenMessages(
      const BagTopic& topic) override;

 private:
  template <typename T>
  class Stream;

  struct Part {
    std::filesystem::path path;
    std::weak_ptr<BagFile> file;  // Open while a stream is in it.
  };

  absl::StatusOr<std::shared_ptr<BagFile>> OpenPart(Part& part);

  ReaderFaults& faults_;
  std::string kind_;
  std::vector<Part> parts_;
  std::shared_ptr<BagFile> first_part_;  // Where every stream starts.
  std::map<std::string, BagTopic> topics_;
  std::vector<SensorEntry> sensors_;
};

// One topic, through all the parts. Each stream reads the bag for itself, so
// memory stays constant however far apart the topics were written.
template <typename T>
class Bag::Stream : public SensorStream<T> {
 public:
  using Parser = std::optional<T> (*)(const BagTopic&, std::string_view);

  Stream(Bag& bag, const BagTopic& topic, Parser parse)
      : bag_(bag), topic_(topic), parse_(parse) {}

  absl::StatusOr<std::optional<T>> Next() override {
    while (cursor_ || next_part_ < bag_.parts_.size()) {
      if (!cursor_) {
        PILOTAGE_ASSIGN_OR_RETURN(file_,
                                  bag_.OpenPart(bag_.parts_[next_part_++]));
        PILOTAGE_ASSIGN_OR_RETURN(cursor_, file_->Messages(topic_.name));
      }
      PILOTAGE_ASSIGN_OR_RETURN(const auto message, cursor_->Next());
      if (!message) {
        cursor_.reset();
        continue;
      }
      ++done_;
      if (std::optional<T> item = Parse(*message)) return item;
      bag_.faults_.Note("bag_damaged", absl::StrCat("message ", done_, " of ",
                                                    Quoted(topic_.name),
                                                    " is damaged; left out"));
    }
    return std::nullopt;
  }

  double progress() const override {
    return std::min(
        1.0, static_cast<double>(done_) / static_cast<double>(topic_.messages));
  }

 private:
  // rosbag2 may pack each message. No CDR header looks like zstd's.
  std::optional<T> Parse(std::string_view message) const {
    if (topic_.encoding != "cdr" || !IsZstd(message)) {
      return parse_(topic_, message);
    }
    const absl::StatusOr<Unpacked> unpacked =
        Unpack("zstd", std::string(message), kMaxBagBlockBytes);
    if (!unpacked.ok() || !unpacked->whole) return std::nullopt;
    return parse_(topic_, unpacked->bytes);
  }

  Bag& bag_;
  const BagTopic& topic_;
  Parser parse_;
  size_t next_part_ = 0;
  std::shared_ptr<BagFile> file_;
  std::unique_ptr<MessageCursor> cursor_;
  int64_t done_ = 0;
};

absl::StatusOr<std::shared_ptr<BagFile>> Bag::OpenPart(Part& part) {
  std::shared_ptr<BagFile> file = part.file.lock();
  if (!file) {
    PILOTAGE_ASSIGN_OR_RETURN(file, OpenBagFile(part.path, faults_));
    part.file = file;
  }
  return file;
}

absl::Status Bag::Open(const std::vector<std::filesystem::path>& paths) {
  for (const std::filesystem::path& path : paths) {
    Part part = {path};
    const absl::StatusOr<std::shared_ptr<BagFile>> file = OpenPart(part);
    // A recorder that dies as it starts a new part leaves that one unreadable.
    if (absl::IsInvalidArgument(file.status()) && first_part_ &&
        &path == &paths.back()) {
      faults_.Note("recording_cut_off",
                   absl::StrCat(file.status().message(), "; it is left out"));
      break;
    }
    PILOTAGE_RETURN_IF_ERROR(file.status());
    if (!first_part_) first_part_ = *file;
    parts_.push_back(std::move(part));
    for (const auto& [id, topic] : (*file)->topics()) {
      if (topic.messages == 0) continue;
      const auto [known, is_new] = topics_.emplace(topic.name, topic);
      if (!is_new) known->second.messages += topic.messages;
    }
  }
  kind_ = first_part_->kind();
  if (parts_.size() > 1)
    absl::StrAppend(&kind_, " in ", parts_.size(), " files");
  for (const auto& [name, topic] : topics_) {
    sensors_.push_back({name, topic.type, KindOfTopic(topic), topic.messages});
  }
  return PairImuHalves(*this, sensors_);
}

absl::StatusOr<std::unique_ptr<ImuStream>> Bag::OpenImu(
    const SensorEntry& sensor) {
  const auto open = [this](const std::string& name) {
    return std::make_unique<Stream<ImuSample>>(
        *this, topics_.at(name),
        [](const BagTopic& topic, std::string_view bytes) {
          const auto message = ParseImuMessage(topic, bytes);
          return message ? std::optional(message->sample) : std::nullopt;
        });
  };
  if (sensor.halves.empty()) return open(sensor.name);
  return UniteImuHalves(open(sensor.halves[0]), open(sensor.halves[1]));
}

std::unique_ptr<SensorStream<std::string>> Bag::OpenMessages(
    const BagTopic& topic) {
  return std::make_unique<Stream<std::string>>(
      *this, topic, [](const BagTopic&, std::string_view bytes) {
        return std::optional<std::string>(bytes);
      });
}

absl::StatusOr<std::unique_ptr<ShotStream>> Bag::OpenCamera(
    const SensorEntry& sensor) {
  return std::make_unique<Stream<Shot>>(*this, topics_.at(sensor.name),
                                        ParseImageMessage);
}

}  // namespace

absl::StatusOr<std::vector<std::string>> TopicSource::FirstMessages(
    const BagTopic& topic, size_t count) {
  std::vector<std::string> first;
  for (const auto messages = OpenMessages(topic); first.size() < count;) {
    PILOTAGE_ASSIGN_OR_RETURN(auto bytes, messages->Next());
    if (!bytes) break;
    first.push_back(*std::move(bytes));
  }
  return first;
}

bool IsBag(const std::filesystem::path& path) {
  if (IsFolder(BagFolder(path))) return !BagParts(BagFolder(path)).empty();
  return IsFile(path) && (HasBagExtension(path) || HasBagMagic(path));
}

absl::StatusOr<std::unique_ptr<RecordingSource>> OpenBag(
    const std::filesystem::path& path, ReaderFaults& faults) {
  std::vector<std::filesystem::path> parts = {path};
  if (const std::filesystem::path folder = BagFolder(path); IsFolder(folder)) {
    parts = BagParts(folder);
    PILOTAGE_RETURN_IF_ERROR(CheckOneBag(folder, parts));
    NoteMissingParts(folder, parts, faults);
  }
  auto bag = std::make_unique<Bag>(faults);
  PILOTAGE_RETURN_IF_ERROR(bag->Open(parts));
  return bag;
}

}  // namespace pilotage
