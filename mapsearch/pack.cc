#include "mapsearch/pack.h"

#include <algorithm>
#include <string>
#include <string_view>

#include "absl/strings/str_cat.h"
#include "sensors/status_macros.h"

namespace pilotage {
namespace {

constexpr std::string_view kPackMagic = "PLTGPACK";
constexpr std::string_view kBackupMagic = "PLTGBKUP";
constexpr size_t kPreambleBytes = 16;
constexpr size_t kRecordHeadBytes = 17;

std::string_view MagicOf(Container container) {
  return container == Container::kPack ? kPackMagic : kBackupMagic;
}

std::string WithCrc(std::string bytes) {
  AppendNumber(Crc32(bytes), 4, bytes);
  return bytes;
}

bool EndsInItsCrc(std::string_view bytes) {
  const size_t size = bytes.size() - 4;
  return Crc32(bytes.substr(0, size)) == ReadNumber(bytes.substr(size));
}

// Takes a stream in pieces of any size.
class RecordParser {
 public:
  RecordParser(Container container, const RecordSink& sink)
      : container_(container),
        noun_(container == Container::kPack ? "pack" : "backup"),
        sink_(sink) {}

  absl::Status Feed(std::string_view bytes) {
    while (pending_.size() + bytes.size() >= needed_) {
      const size_t missing = needed_ - pending_.size();
      std::string_view part = bytes.substr(0, missing);
      bytes.remove_prefix(missing);
      if (!pending_.empty()) part = pending_.append(part);
      PILOTAGE_RETURN_IF_ERROR(Take(part));
      offset_ += part.size();
      pending_.clear();
    }
    pending_.append(bytes);
    return absl::OkStatus();
  }

  absl::Status Finish() const {
    if (part_ == Part::kPreamble) {
      if (pending_.empty()) return Refuse("is empty");
      PILOTAGE_RETURN_IF_ERROR(CheckMagic(pending_));
    }
    const bool at_an_end =
        part_ == Part::kHead &&
        (key_.kind == RecordKind::kEnd || key_.kind == RecordKind::kCatalog);
    if (at_an_end && pending_.empty()) return absl::OkStatus();
    return Refuse(
        at_an_end ? "is truncated or has stray bytes" : "is truncated",
        ": it ends after ", offset_ + pending_.size(), " bytes; copy it again");
  }

 private:
  enum class Part { kPreamble, kHead, kPayload };

  template <typename... Words>
  absl::Status Refuse(const Words&... words) const {
    return absl::InvalidArgumentError(
        absl::StrCat("the ", noun_, " ", words...));
  }

  absl::Status Damaged(const std::string& what) const {
    return Refuse("is damaged: ", what, ", at byte ", offset_,
                  ", fails its checksum; copy it again");
  }

  void Expect(Part part, size_t bytes) {
    part_ = part;
    needed_ = bytes;
  }

  absl::Status Take(std::string_view bytes) {
    if (part_ == Part::kPreamble) return TakePreamble(bytes);
    if (part_ == Part::kHead) return TakeHead(bytes);
    const Record record(key_, bytes);
    if (record.crc != crc_) return Damaged(key_.ToString());
    Expect(Part::kHead, kRecordHeadBytes);
    return sink_(record);
  }

  absl::Status CheckMagic(std::string_view bytes) const {
    const std::string_view magic = bytes.substr(0, kPackMagic.size());
    if (MagicOf(container_).starts_with(magic)) return absl::OkStatus();
    if (magic == kBackupMagic) {
      return absl::InvalidArgumentError(
          "this is a store's backup, not a pack; use `pilotage map restore`");
    }
    if (magic == kPackMagic) {
      return absl::InvalidArgumentError(
          "this is one map's pack, not a backup; use `pilotage map import "
          "NAME --pack FILE`");
    }
    return absl::InvalidArgumentError(absl::StrCat(
        "this is not a Pilotage ", noun_, ", or its first bytes are damaged"));
  }

  absl::Status TakePreamble(std::string_view bytes) {
    PILOTAGE_RETURN_IF_ERROR(CheckMagic(bytes));
    if (!EndsInItsCrc(bytes)) return Damaged("the format number");
    const uint64_t format = ReadNumber(bytes.substr(8, 4));
    if (format != kMapFormat) {
      return Refuse("has format ", format, " and this release reads format ",
                    kMapFormat, "; upgrade Pilotage");
    }
    Expect(Part::kHead, kRecordHeadBytes);
    return absl::OkStatus();
  }

  absl::Status TakeHead(std::string_view bytes) {
    if (!EndsInItsCrc(bytes)) return Damaged("the start of a record");
    key_ = {static_cast<RecordKind>(bytes[0]),
            static_cast<uint32_t>(ReadNumber(bytes.substr(1, 4)))};
    const uint64_t size = ReadNumber(bytes.substr(5, 4));
    if (size > kMaxRecordBytes) {
      return Refuse("gives ", key_.ToString(), " ", size,
                    " bytes; the limit is ", kMaxRecordBytes);
    }
    crc_ = ReadNumber(bytes.substr(9, 4));
    Expect(Part::kPayload, size);
    return absl::OkStatus();
  }

  Container container_;
  const char* noun_;
  const RecordSink& sink_;
  Part part_ = Part::kPreamble;
  size_t needed_ = kPreambleBytes;
  std::string pending_;  // The beginning of the part.
  uint64_t offset_ = 0;  // Of the part.
  RecordKey key_;
  uint32_t crc_ = 0;
};

}  // namespace

absl::Status WriteRecords(Container container, const RecordProducer& records,
                          const ByteSink& sink) {
  std::string preamble(MagicOf(container));
  AppendNumber(kMapFormat, 4, preamble);
  PILOTAGE_RETURN_IF_ERROR(sink(WithCrc(preamble)));
  return records([&](const Record& record) {
    std::string head(1, static_cast<char>(record.key.kind));
    AppendNumber(record.key.index, 4, head);
    AppendNumber(record.payload.size(), 4, head);
    AppendNumber(record.crc, 4, head);
    PILOTAGE_RETURN_IF_ERROR(sink(WithCrc(head)));
    return sink(record.payload);
  });
}

absl::Status ReadRecords(Container container, const ByteProducer& bytes,
                         const RecordSink& sink) {
  RecordParser parser(container, sink);
  PILOTAGE_RETURN_IF_ERROR(
      bytes([&](std::string_view piece) { return parser.Feed(piece); }));
  return parser.Finish();
}

}  // namespace pilotage
