// MCAP. A record is an opcode, a 64-bit length and its content.
#include <algorithm>
#include <map>
#include <string>
#include <string_view>
#include <utility>

#include "formats/internal/bag/chunked_bag.h"
#include "formats/internal/byte_reader.h"

namespace pilotage {
namespace {

constexpr std::string_view kMcapMagic = "\x89MCAP0\r\n";
constexpr uint64_t kMcapPrefixBytes = 9;
constexpr uint64_t kMcapFooterBytes = kMcapPrefixBytes + 20;
// Channel, sequence number, and the times of logging and publishing.
constexpr uint64_t kMcapMessageHeadBytes = 22;
constexpr uint64_t kMaxMcapHeadBytes = 4096;
constexpr uint64_t kMaxMcapStatisticsBytes = 1 << 20;

enum McapOp : uint8_t {
  kMcapFooter = 0x02,
  kMcapSchema = 0x03,
  kMcapChannel = 0x04,
  kMcapMessage = 0x05,
  kMcapChunk = 0x06,
  kMcapStatistics = 0x0b,
  kMcapDataEnd = 0x0f,
};

bool ReadMcapChunkHead(const std::string& head, BagRecord& record) {
  ByteReader reader(head);
  record.log_time = reader.Read<uint64_t>();
  reader.Take(8);  // The last message's.
  record.kind = BagRecord::kChunk;
  record.unpacked_size = reader.Read<uint64_t>();
  record.crc = reader.Read<uint32_t>();
  record.compression = reader.TakeCounted();
  const auto packed_size = reader.Read<uint64_t>();
  record.data_offset += reader.position();
  const uint64_t room = record.next_offset - record.data_offset;
  record.trailing_bytes = room - packed_size;
  return reader.ok() && packed_size <= room;
}

// False if the counts are absent, or name a channel that the summary does not.
bool ReadMcapCounts(const std::string& statistics, BagTopics& topics) {
  ByteReader reader(statistics);
  reader.Take(42);  // Totals and times.
  ByteReader counts(reader.TakeCounted());
  if (counts.remaining() == 0) return false;
  while (counts.remaining() > 0) {
    const auto topic = topics.find(counts.Read<uint16_t>());
    if (topic == topics.end() || topic->second.type.empty()) return false;
    topic->second.messages = static_cast<int64_t>(
        std::min<uint64_t>(counts.Read<uint64_t>(), uint64_t{1} << 40));
  }
  return counts.ok();
}

class McapSyntax : public BagSyntax {
 public:
  const char* kind() const override { return "ROS 2 bag (MCAP)"; }
  uint64_t first_record() const override { return kMcapMagic.size(); }

  std::optional<BagRecord> ReadRecord(const RecordBytes& bytes, uint64_t offset,
                                      BagTopics* topics) override {
    const std::string start =
        bytes.Read(offset, kMcapPrefixBytes + kMcapMessageHeadBytes);
    ByteReader reader(start);
    const auto op = reader.Read<uint8_t>();
    const auto size = reader.Read<uint64_t>();
    if (!reader.ok() || op == 0 || size > (uint64_t{1} << 60))
      return std::nullopt;
    BagRecord record = {.data_offset = offset + kMcapPrefixBytes,
                        .next_offset = offset + kMcapPrefixBytes + size};
    const auto head = [&] {
      return bytes.Read(record.data_offset, std::min(size, kMaxMcapHeadBytes));
    };
    if (op == kMcapMessage) {
      if (size < kMcapMessageHeadBytes) return std::nullopt;
      record.kind = BagRecord::kMessage;
      record.topic_id = reader.Read<uint16_t>();
      reader.Take(4);  // The sequence number.
      record.log_time = reader.Read<uint64_t>();
      record.data_offset += kMcapMessageHeadBytes;
    } else if (op == kMcapChunk) {
      if (!ReadMcapChunkHead(head(), record)) return std::nullopt;
    } else if (op == kMcapDataEnd || op == kMcapFooter) {
      record.kind = BagRecord::kEndOfData;
    } else if (topics != nullptr && (op == kMcapSchema || op == kMcapChannel)) {
      Declare(op, head(), *topics);
    }
    return record;
  }

  absl::StatusOr<Index> ReadIndex(const RecordBytes& file) override {
    const uint64_t tail_size = kMcapFooterBytes + kMcapMagic.size();
    if (file.size() < first_record() + tail_size) return Index();
    const std::string tail = file.Read(file.size() - tail_size, tail_size);
    if (!tail.ends_with(kMcapMagic) || tail[0] != kMcapFooter) return Index();
    auto offset = ByteReader(tail.substr(kMcapPrefixBytes)).Read<uint64_t>();
    BagTopics topics;
    std::string statistics;
    while (offset != 0 && offset < file.size() - tail_size) {
      const std::optional<BagRecord> record = ReadRecord(file, offset, &topics);
      if (!record) break;
      if (ByteReader(file.Read(offset, 1)).Read<uint8_t>() == kMcapStatistics) {
        statistics = file.Read(record->data_offset, kMaxMcapStatisticsBytes);
      }
      offset = record->next_offset;
    }
    if (!ReadMcapCounts(statistics, topics)) return Index{true};
    return Index{true, std::move(topics)};
  }

 private:
  void Declare(uint8_t op, const std::string& head, BagTopics& topics) {
    ByteReader reader(head);
    const auto id = reader.Read<uint16_t>();
    if (op == kMcapSchema) {
      schema_names_[id] = reader.TakeCounted();
      return;
    }
    BagTopic& topic = topics[id];
    topic.type = schema_names_[reader.Read<uint16_t>()];
    topic.name = reader.TakeCounted();
    topic.encoding = reader.TakeCounted();
  }

  std::map<uint16_t, std::string> schema_names_;
};

}  // namespace

absl::StatusOr<std::unique_ptr<BagFile>> OpenMcap(const BagSource& source) {
  return OpenChunkedBag(source, std::make_unique<McapSyntax>());
}

}  // namespace pilotage
