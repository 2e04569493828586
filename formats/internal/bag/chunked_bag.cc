#include "formats/internal/bag/chunked_bag.h"

#include <zlib.h>

#include <algorithm>
#include <deque>
#include <functional>
#include <map>
#include <set>
#include <utility>
#include <vector>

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

  // A chunk, or a message outside any.
  struct Piece {
    uint64_t log_time;
    uint64_t offset;
    auto operator<=>(const Piece&) const = default;
  };
  using MessageVisitor =
      std::function<void(const BagRecord&, const SharedChunk&)>;

  absl::Status ListPieces(BagTopics* topics);
  absl::Status VisitMessages(const BagRecord& piece, BagTopics* topics,
                             const MessageVisitor& visit);
  absl::StatusOr<SharedChunk> LoadChunk(const BagRecord& record);
  absl::StatusOr<std::string> UnpackChunk(const BagRecord& record) const;
  absl::Status CheckSize(uint64_t size) const;

  BagSource source_;
  std::unique_ptr<BagSyntax> syntax_;
  std::unique_ptr<InputFile> file_;
  bool whole_ = false;
  BagTopics topics_;
  std::vector<Piece> pieces_;  // In order of time.
  std::deque<std::pair<uint64_t, SharedChunk>> cache_;
  size_t cached_bytes_ = 0;
};

// Gives a topic's messages by their log times, and else in the order written.
// A piece is read once no message in hand comes before its first.
class ChunkedBag::Cursor : public MessageCursor {
 public:
  Cursor(ChunkedBag& bag, std::set<int64_t> wanted)
      : bag_(bag), wanted_(std::move(wanted)) {}

  absl::StatusOr<std::optional<std::string_view>> Next() override {
    while (NeedsPiece()) {
      const uint64_t offset = bag_.pieces_[next_piece_++].offset;
      const std::optional<BagRecord> record =
          bag_.syntax_->ReadRecord(RecordBytes(*bag_.file_), offset, nullptr);
      if (!record) continue;
      PILOTAGE_RETURN_IF_ERROR(bag_.VisitMessages(
          *record, nullptr,
          [&](const BagRecord& message, const SharedChunk& chunk) {
            Hold(message, chunk);
          }));
    }
    if (in_hand_.empty()) return std::nullopt;
    current_ = std::move(in_hand_.extract(in_hand_.begin()).mapped());
    if (current_.chunk) {
      if (--holds_[current_.chunk.get()] == 0) {
        holds_.erase(current_.chunk.get());
        held_bytes_ -= current_.chunk->size();
      }
      return std::string_view(*current_.chunk)
          .substr(current_.offset, current_.size);
    }
    PILOTAGE_RETURN_IF_ERROR(bag_.CheckSize(current_.size));
    PILOTAGE_ASSIGN_OR_RETURN(
        loose_, bag_.file_->ReadAt(current_.offset, current_.size));
    return std::string_view(loose_);
  }

 private:
  struct Message {
    SharedChunk chunk;  // Null for one that lies loose in the file.
    uint64_t offset = 0;
    uint64_t size = 0;
  };

  bool NeedsPiece() const {
    if (next_piece_ == bag_.pieces_.size()) return false;
    const uint64_t log_time = bag_.pieces_[next_piece_].log_time;
    return in_hand_.empty() ||
           (log_time != 0 && log_time < in_hand_.begin()->first &&
            held_bytes_ < kMaxBagBlockBytes);
  }

  void Hold(const BagRecord& message, const SharedChunk& chunk) {
    if (!wanted_.contains(message.topic_id)) return;
    in_hand_.insert({message.log_time,
                     {chunk, message.data_offset,
                      message.next_offset - message.data_offset}});
    if (chunk && holds_[chunk.get()]++ == 0) held_bytes_ += chunk->size();
  }

  ChunkedBag& bag_;
  std::set<int64_t> wanted_;
  size_t next_piece_ = 0;
  std::multimap<uint64_t, Message> in_hand_;     // By log time.
  std::map<const std::string*, int64_t> holds_;  // Messages in hand, by chunk.
  uint64_t held_bytes_ = 0;
  Message current_;
  std::string loose_;
};

absl::Status ChunkedBag::VisitMessages(const BagRecord& piece,
                                       BagTopics* topics,
                                       const MessageVisitor& visit) {
  if (piece.kind == BagRecord::kMessage) visit(piece, nullptr);
  if (piece.kind != BagRecord::kChunk) return absl::OkStatus();
  PILOTAGE_ASSIGN_OR_RETURN(const SharedChunk chunk, LoadChunk(piece));
  for (uint64_t offset = 0; offset < chunk->size();) {
    const std::optional<BagRecord> record =
        syntax_->ReadRecord(RecordBytes(*chunk), offset, topics);
    if (!record || record->next_offset > chunk->size()) {
      if (piece.next_offset < file_->size()) {
        source_.NoteDamage(absl::StrCat("the end of the chunk before byte ",
                                        piece.next_offset, " is damaged"));
      }
      break;
    }
    if (record->kind == BagRecord::kMessage) visit(*record, chunk);
    offset = record->next_offset;
  }
  return absl::OkStatus();
}

// It needs no index. With `topics`, it also finds those and counts messages.
absl::Status ChunkedBag::ListPieces(BagTopics* topics) {
  const RecordBytes bytes(*file_);
  const auto count = [topics](const BagRecord& message, const SharedChunk&) {
    const auto topic = topics->find(message.topic_id);
    if (topic != topics->end()) ++topic->second.messages;
  };
  for (uint64_t offset = syntax_->first_record(); offset < bytes.size();) {
    const std::optional<BagRecord> record =
        syntax_->ReadRecord(bytes, offset, topics);
    const bool fits = record && record->next_offset <= bytes.size();
    if (!fits && whole_) {
      source_.NoteDamage(absl::StrCat("the record at byte ", offset,
                                      " is damaged; the rest is lost"));
    }
    if (!record || record->kind == BagRecord::kEndOfData) break;
    // The start of a cut-off chunk still holds messages.
    if (record->kind == BagRecord::kChunk ||
        (fits && record->kind == BagRecord::kMessage)) {
      pieces_.push_back({record->log_time, offset});
      if (topics)
        PILOTAGE_RETURN_IF_ERROR(VisitMessages(*record, topics, count));
    }
    offset = record->next_offset;
  }
  std::sort(pieces_.begin(), pieces_.end());
  return absl::OkStatus();
}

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
  const uint64_t packed_size =
      record.next_offset - record.data_offset - record.trailing_bytes;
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
  if (index->topics) topics_ = *std::move(index->topics);
  return ListPieces(index->topics ? nullptr : &topics_);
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
