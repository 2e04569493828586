// ROS 1's bag format 2.0. A record is a counted header of "name=value" fields,
// then counted data.
#include <algorithm>
#include <string>
#include <string_view>
#include <utility>

#include "formats/internal/bag/chunked_bag.h"
#include "formats/internal/byte_reader.h"

namespace pilotage {
namespace {

constexpr uint64_t kMaxRos1HeaderBytes = 1 << 16;
// A connection's data holds the text of its message type.
constexpr uint64_t kMaxRos1ConnectionBytes = 1 << 22;

enum Ros1Op : uint8_t {
  kRos1Message = 2,
  kRos1BagHeader = 3,
  kRos1Chunk = 5,
  kRos1ChunkInfo = 6,
  kRos1Connection = 7,
};

std::string_view Ros1Field(std::string_view header, std::string_view name) {
  for (ByteReader fields(header); fields.remaining() > 0;) {
    const std::string_view field = fields.TakeCounted();
    if (field.size() > name.size() && field.starts_with(name) &&
        field[name.size()] == '=') {
      return field.substr(name.size() + 1);
    }
  }
  return {};
}

struct Ros1Record {
  std::string header;
  uint64_t data_offset = 0;
  uint64_t data_size = 0;

  template <typename T>
  T Number(std::string_view name) const {
    return ByteReader(Ros1Field(header, name)).Read<T>();
  }
  uint8_t op() const { return Number<uint8_t>("op"); }
  uint64_t end() const { return data_offset + data_size; }
  std::string Data(const RecordBytes& bytes) const {
    return bytes.Read(data_offset,
                      std::min(data_size, kMaxRos1ConnectionBytes));
  }
};

std::optional<Ros1Record> ReadRos1Record(const RecordBytes& bytes,
                                         uint64_t offset) {
  const uint64_t size = ByteReader(bytes.Read(offset, 4)).Read<uint32_t>();
  if (size > kMaxRos1HeaderBytes) return std::nullopt;
  const std::string content = bytes.Read(offset + 4, size + 4);
  ByteReader reader(content);
  Ros1Record record = {.header = std::string(reader.Take(size)),
                       .data_offset = offset + size + 8,
                       .data_size = reader.Read<uint32_t>()};
  if (!reader.ok() || record.op() == 0) return std::nullopt;
  return record;
}

void AddConnection(const Ros1Record& record, const RecordBytes& bytes,
                   BagTopics& topics) {
  BagTopic& topic = topics[record.Number<uint32_t>("conn")];
  topic.name = Ros1Field(record.header, "topic");
  topic.type = Ros1Field(record.Data(bytes), "type");
  topic.encoding = "ros1";
}

class Ros1Syntax : public BagSyntax {
 public:
  const char* kind() const override { return "ROS 1 bag"; }
  uint64_t first_record() const override { return 13; }

  std::optional<BagRecord> ReadRecord(const RecordBytes& bytes, uint64_t offset,
                                      BagTopics* topics) override {
    const std::optional<Ros1Record> raw = ReadRos1Record(bytes, offset);
    if (!raw) return std::nullopt;
    BagRecord record = {.data_offset = raw->data_offset,
                        .next_offset = raw->end()};
    if (raw->op() == kRos1Message) {
      record.kind = BagRecord::kMessage;
      record.topic_id = raw->Number<uint32_t>("conn");
    } else if (raw->op() == kRos1Chunk) {
      record.kind = BagRecord::kChunk;
      record.compression = Ros1Field(raw->header, "compression");
      record.unpacked_size = raw->Number<uint32_t>("size");
      // The chunk that was open when the recorder died still has sizes of zero.
      // A plain one's records follow it as if there were no chunk.
      if (raw->data_size == 0 && record.compression != "none") {
        record.next_offset = bytes.size();
      }
    } else if (raw->op() == kRos1Connection && topics != nullptr &&
               raw->end() <= bytes.size()) {
      AddConnection(*raw, bytes, *topics);
    }
    return record;
  }

  absl::StatusOr<Index> ReadIndex(const RecordBytes& file) override {
    const std::optional<Ros1Record> first =
        ReadRos1Record(file, first_record());
    if (!first || first->op() != kRos1BagHeader) {
      return absl::InvalidArgumentError(
          "the bag's header is missing or damaged");
    }
    if (!Ros1Field(first->header, "encryptor").empty()) {
      return absl::InvalidArgumentError("is encrypted; run `rosbag decrypt`");
    }
    auto offset = first->Number<uint64_t>("index_pos");
    if (offset == 0 || offset > file.size()) return Index();
    BagTopics topics;
    uint32_t chunks = 0;
    while (const auto record = ReadRos1Record(file, offset)) {
      if ((offset = record->end()) > file.size()) break;
      if (record->op() == kRos1Connection) AddConnection(*record, file, topics);
      if (record->op() != kRos1ChunkInfo) continue;
      ++chunks;
      const std::string data = record->Data(file);
      for (ByteReader counts(data); counts.remaining() >= 8;) {
        const auto topic = topics.find(counts.Read<uint32_t>());
        const auto messages = counts.Read<uint32_t>();
        if (topic != topics.end()) topic->second.messages += messages;
      }
    }
    if (chunks != first->Number<uint32_t>("chunk_count")) return Index();
    return Index{true, std::move(topics)};
  }
};

}  // namespace

absl::StatusOr<std::unique_ptr<BagFile>> OpenRos1Bag(const BagSource& source) {
  return OpenChunkedBag(source, std::make_unique<Ros1Syntax>());
}

}  // namespace pilotage
