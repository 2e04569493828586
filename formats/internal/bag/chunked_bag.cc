#include "formats/internal/bag/chunked_bag.h"

#include <zlib.h>

#include <deque>
#include <set>
#include <utility>

#include "absl/strings/str_cat.h"
#include "formats/internal/bag/decompress.h"
#include "sensors/status_macros.h"

namespace pilotage {
namespace {

// The cursors of a recording's sensors move almost together, so this much saves
// unpacking each chunk once for each of them.
constexpr size_t kChunkCacheBytes = 16 << 20;
constexpr size_t kChunkCacheEntries = 256;

using SharedChunk = std::shared_ptr<const std::string>;

class ChunkedBag : public BagFile {
 public:
  ChunkedBag(BagSource source, std::unique_ptr<BagSyntax> syntax)
      : source_(std::move(source)), syntax_(std::move(syntax)) {}

  absl::Status Open();
  const char* kind() const override { return syntax_->kind(); }
  const BagTopics& topics() const override { return topics_; }
  absl::StatusOr<std::unique_ptr<MessageCursor>> Messages(
      const std::string& topic) override;

 private:
  class Cursor;

  absl::StatusOr<SharedChunk> LoadChunk(const BagRecord& record);
  absl::StatusOr<std::string> UnpackChunk(const BagRecord& record) const;
  absl::Status CheckSize(uint64_t size) const;

  BagSource source_;
  std::unique_ptr<BagSyntax> syntax_;
  std::unique_ptr<InputFile> file_;
  bool whole_ = false;
  BagTopics topics_;
  std::deque<std::pair<uint64_t, SharedChunk>> cache_;
  size_t cached_bytes_ = 0;
};

// Walks the messages in the order written. It needs no index.
class ChunkedBag::Cursor : public MessageCursor {
 public:
  Cursor(ChunkedBag& bag, std::set<int64_t> wanted)
      : bag_(bag),
        wanted_(std::move(wanted)),
        file_offset_(bag.syntax_->first_record()) {}

  absl::StatusOr<std::optional<BagRecord>> NextMessage(BagTopics* topics) {
    while (true) {
      const std::optional<BagRecord> record =
          chunk_ ? NextInChunk(topics) : NextInFile(topics);
      if (!record && !chunk_) return std::nullopt;
      if (!record) {
        chunk_.reset();
      } else if (record->kind == BagRecord::kMessage) {
        return record;
      } else if (record->kind == BagRecord::kChunk && !chunk_) {
        PILOTAGE_ASSIGN_OR_RETURN(chunk_, bag_.LoadChunk(*record));
        chunk_offset_ = 0;
      }
    }
  }

  absl::StatusOr<std::optional<std::string_view>> Next() override {
    while (true) {
      PILOTAGE_ASSIGN_OR_RETURN(const auto record, NextMessage(nullptr));
      if (!record) return std::nullopt;
      if (!wanted_.contains(record->topic_id)) continue;
      const uint64_t size = record->next_offset - record->data_offset;
      if (chunk_) {
        return std::string_view(*chunk_).substr(record->data_offset, size);
      }
      PILOTAGE_RETURN_IF_ERROR(bag_.CheckSize(size));
      PILOTAGE_ASSIGN_OR_RETURN(message_,
                                bag_.file_->ReadAt(record->data_offset, size));
      return std::string_view(message_);
    }
  }

 private:
  std::optional<BagRecord> NextInFile(BagTopics* topics) {
    const RecordBytes bytes(*bag_.file_);
    if (file_offset_ >= bytes.size()) return std::nullopt;
    std::optional<BagRecord> record =
        bag_.syntax_->ReadRecord(bytes, file_offset_, topics);
    const bool fits = record && record->next_offset <= bytes.size();
    if (!fits && bag_.whole_) {
      bag_.source_.NoteDamage(absl::StrCat("the record at byte ", file_offset_,
                                           " is damaged; the rest is lost"));
    }
    const bool goes_on = fits && record->kind != BagRecord::kEndOfData;
    file_offset_ = goes_on ? record->next_offset : bytes.size();
    // The start of a cut-off chunk still holds messages.
    if (goes_on || (record && record->kind == BagRecord::kChunk)) return record;
    return std::nullopt;
  }

  std::optional<BagRecord> NextInChunk(BagTopics* topics) {
    if (chunk_offset_ == chunk_->size()) return std::nullopt;
    std::optional<BagRecord> record =
        bag_.syntax_->ReadRecord(RecordBytes(*chunk_), chunk_offset_, topics);
    if (record && record->next_offset <= chunk_->size()) {
      chunk_offset_ = record->next_offset;
      return record;
    }
    if (file_offset_ < bag_.file_->size()) {
      bag_.source_.NoteDamage(absl::StrCat("the end of the chunk before byte ",
                                           file_offset_, " is damaged"));
    }
    return std::nullopt;
  }

  ChunkedBag& bag_;
  std::set<int64_t> wanted_;
  uint64_t file_offset_;
  SharedChunk chunk_;
  uint64_t chunk_offset_ = 0;
  std::string message_;
};

absl::Status ChunkedBag::CheckSize(uint64_t size) const {
  if (size <= kMaxBagBlockBytes) return absl::OkStatus();
  return FileError(source_.shown,
                   absl::StrCat("a chunk or message of ", size,
                                " bytes is over the limit of 512 MiB; the bag "
                                "is damaged, or needs smaller chunks"));
}

// A damaged chunk comes back empty, and is counted.
absl::StatusOr<std::string> ChunkedBag::UnpackChunk(
    const BagRecord& record) const {
  const uint64_t packed_size = record.next_offset - record.data_offset;
  PILOTAGE_RETURN_IF_ERROR(CheckSize(packed_size));
  PILOTAGE_RETURN_IF_ERROR(CheckSize(record.unpacked_size));
  PILOTAGE_ASSIGN_OR_RETURN(std::string packed,
                            file_->ReadAt(record.data_offset, packed_size));
  const bool sized = record.unpacked_size > 0;
  absl::StatusOr<Unpacked> unpacked =
      Unpack(record.compression, std::move(packed),
             sized ? record.unpacked_size : kMaxBagBlockBytes);
  if (!unpacked.ok())
    return FileError(source_.shown, unpacked.status().message());
  std::string& bytes = unpacked->bytes;
  if (!sized || record.next_offset > file_->size()) return std::move(bytes);
  if (unpacked->whole && bytes.size() == record.unpacked_size &&
      (record.crc == 0 ||
       record.crc == crc32_z(0, reinterpret_cast<const Bytef*>(bytes.data()),
                             bytes.size()))) {
    return std::move(bytes);
  }
  source_.NoteDamage(absl::StrCat("the chunk at byte ", record.data_offset,
                                  " is damaged; its messages are lost"));
  return std::string();
}

absl::StatusOr<SharedChunk> ChunkedBag::LoadChunk(const BagRecord& record) {
  for (const auto& [offset, chunk] : cache_) {
    if (offset == record.data_offset) return chunk;
  }
  PILOTAGE_ASSIGN_OR_RETURN(std::string bytes, UnpackChunk(record));
  const auto chunk = std::make_shared<const std::string>(std::move(bytes));
  while (!cache_.empty() && (cached_bytes_ + chunk->size() > kChunkCacheBytes ||
                             cache_.size() == kChunkCacheEntries)) {
    cached_bytes_ -= cache_.front().second->size();
    cache_.pop_front();
  }
  cache_.emplace_back(record.data_offset, chunk);
  cached_bytes_ += chunk->size();
  return chunk;
}

absl::Status ChunkedBag::Open() {
  PILOTAGE_ASSIGN_OR_RETURN(file_, InputFile::Open(source_.path));
  absl::StatusOr<BagSyntax::Index> index =
      syntax_->ReadIndex(RecordBytes(*file_));
  if (!index.ok()) return FileError(source_.shown, index.status().message());
  whole_ = index->file_is_whole;
  if (!whole_) source_.NoteCutOff();
  if (index->topics) {
    topics_ = *std::move(index->topics);
    return absl::OkStatus();
  }
  for (Cursor cursor(*this, {});;) {
    PILOTAGE_ASSIGN_OR_RETURN(const auto record, cursor.NextMessage(&topics_));
    if (!record) return absl::OkStatus();
    const auto topic = topics_.find(record->topic_id);
    if (topic != topics_.end()) ++topic->second.messages;
  }
}

absl::StatusOr<std::unique_ptr<MessageCursor>> ChunkedBag::Messages(
    const std::string& topic) {
  std::set<int64_t> ids;
  for (const auto& [id, known] : topics_) {
    if (known.name == topic) ids.insert(id);
  }
  return std::make_unique<Cursor>(*this, std::move(ids));
}

}  // namespace

std::string RecordBytes::Read(uint64_t offset, uint64_t count) const {
  if (file_ != nullptr) return file_->ReadAt(offset, count).value_or("");
  return offset < size() ? std::string(chunk_.substr(offset, count)) : "";
}

absl::StatusOr<std::unique_ptr<BagFile>> OpenChunkedBag(
    const BagSource& source, std::unique_ptr<BagSyntax> syntax) {
  auto bag = std::make_unique<ChunkedBag>(source, std::move(syntax));
  PILOTAGE_RETURN_IF_ERROR(bag->Open());
  return bag;
}

}  // namespace pilotage
