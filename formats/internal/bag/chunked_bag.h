// What ROS 1 bags and MCAP share: a run of records, some of which are chunks of
// further records, and at the end an index that a cut-off file lacks.
#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <string_view>

#include "absl/status/statusor.h"
#include "formats/internal/bag/bag_file.h"
#include "formats/internal/input_file.h"

namespace pilotage {

// The file, or an unpacked chunk.
class RecordBytes {
 public:
  explicit RecordBytes(const InputFile& file) : file_(&file) {}
  explicit RecordBytes(std::string_view chunk) : chunk_(chunk) {}

  uint64_t size() const { return file_ ? file_->size() : chunk_.size(); }

  // Short where the bytes end or cannot be read.
  std::string Read(uint64_t offset, uint64_t count) const;

 private:
  const InputFile* file_ = nullptr;
  std::string_view chunk_;
};

struct BagRecord {
  enum Kind { kOther, kMessage, kChunk, kEndOfData };

  Kind kind = kOther;
  int64_t topic_id = 0;
  uint64_t data_offset = 0;
  uint64_t next_offset = 0;  // Beyond the end if the record was cut off.
  // When a message, or a chunk's first, was logged; 0 if that is not known.
  uint64_t log_time = 0;
  // Of a chunk:
  uint64_t trailing_bytes = 0;  // Fields of a later version, after its data.
  std::string compression;
  uint64_t unpacked_size = 0;  // 0 if the writer never came back to say.
  uint32_t crc = 0;            // 0 if there is none.
};

class BagSyntax {
 public:
  virtual ~BagSyntax() = default;

  virtual const char* kind() const = 0;
  virtual uint64_t first_record() const = 0;

  // Empty if there is no record. Those that declare a topic add it to `topics`,
  // unless that is null.
  virtual std::optional<BagRecord> ReadRecord(const RecordBytes& bytes,
                                              uint64_t offset,
                                              BagTopics* topics) = 0;

  struct Index {
    bool file_is_whole = false;
    std::optional<BagTopics> topics;  // With their counts, if all are there.
  };
  virtual absl::StatusOr<Index> ReadIndex(const RecordBytes& file) = 0;
};

absl::StatusOr<std::unique_ptr<BagFile>> OpenChunkedBag(
    const BagSource& source, std::unique_ptr<BagSyntax> syntax);

}  // namespace pilotage
