// Small helpers for reading stored messages.
#pragma once

#include <algorithm>
#include <cstdint>
#include <string_view>

#include "absl/status/statusor.h"
#include "absl/strings/str_cat.h"

namespace pilotage {

template <typename... Words>
absl::Status Malformed(const Words&... words) {
  return absl::InvalidArgumentError(absl::StrCat(words...));
}

template <typename Message>
absl::StatusOr<Message> ParseStored(std::string_view bytes) {
  Message message;
  if (!message.ParseFromArray(bytes.data(), static_cast<int>(bytes.size()))) {
    return Malformed("it cannot be parsed");
  }
  return message;
}

// How many of `total` items the record with this index holds.
inline int ItemsInRecord(uint64_t total, uint32_t per_record, uint32_t index) {
  const uint64_t before = std::min(total, uint64_t{per_record} * index);
  return static_cast<int>(std::min<uint64_t>(per_record, total - before));
}

}  // namespace pilotage
