// ROS 1 and ROS 2 bags as containers, with no ROS installed.
#pragma once

#include <filesystem>
#include <map>
#include <memory>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "formats/internal/bag/bag_file.h"
#include "formats/internal/container.h"

namespace pilotage {

// Gives any topic's messages too, still serialized.
class TopicSource : public RecordingSource {
 public:
  TopicSource* bag() override { return this; }

  // Those with messages, by name.
  virtual const std::map<std::string, BagTopic>& topics() const = 0;
  // `topic` must be one of them.
  virtual std::unique_ptr<SensorStream<std::string>> OpenMessages(
      const BagTopic& topic) = 0;

  absl::StatusOr<std::vector<std::string>> FirstMessages(const BagTopic& topic,
                                                         size_t count);
};

// A bag's file, its metadata.yaml, or a folder with its parts.
bool IsBag(const std::filesystem::path& path);

absl::StatusOr<std::unique_ptr<RecordingSource>> OpenBag(
    const std::filesystem::path& path, ReaderFaults& faults);

}  // namespace pilotage
