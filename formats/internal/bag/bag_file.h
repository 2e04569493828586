// One file of a bag: topics, and each topic's messages, still serialized.
#pragma once

#include <cstdint>
#include <filesystem>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <string_view>

#include "absl/status/statusor.h"
#include "formats/internal/container.h"

namespace pilotage {

// No chunk or message may be larger, packed or unpacked.
inline constexpr uint64_t kMaxBagBlockBytes = uint64_t{1} << 29;

struct BagTopic {
  std::string name;
  std::string type;      // "sensor_msgs/Imu" or "sensor_msgs/msg/Imu".
  std::string encoding;  // "ros1" or "cdr"; others cannot be read.
  int64_t messages = 0;
};

// By the file's own ids. Several may have one name.
using BagTopics = std::map<int64_t, BagTopic>;

class MessageCursor {
 public:
  virtual ~MessageCursor() = default;

  // Lasts until the next call. Empty at the end, or where the file is cut off.
  virtual absl::StatusOr<std::optional<std::string_view>> Next() = 0;
};

class BagFile {
 public:
  virtual ~BagFile() = default;

  virtual const char* kind() const = 0;
  virtual const BagTopics& topics() const = 0;

  // The cursor must not outlive the file.
  virtual absl::StatusOr<std::unique_ptr<MessageCursor>> Messages(
      const std::string& topic) = 0;
};

struct BagSource {
  std::filesystem::path path;   // What is opened; it may be an unpacked copy.
  std::filesystem::path shown;  // What messages call it.
  ReaderFaults* faults = nullptr;

  void NoteCutOff() const;
  void NoteDamage(absl::string_view what) const;
};

absl::StatusOr<std::unique_ptr<BagFile>> OpenRos1Bag(const BagSource& source);
absl::StatusOr<std::unique_ptr<BagFile>> OpenMcap(const BagSource& source);
absl::StatusOr<std::unique_ptr<BagFile>> OpenSqliteBag(const BagSource& source);

// Any of the three, told apart by its first bytes, and perhaps packed by zstd.
absl::StatusOr<std::unique_ptr<BagFile>> OpenBagFile(
    const std::filesystem::path& path, ReaderFaults& faults);

// Whether it starts as a bag does.
bool HasBagMagic(const std::filesystem::path& path);

}  // namespace pilotage
