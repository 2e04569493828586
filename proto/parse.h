// Small helpers for reading messages, and refusing them.
#pragma once

#include <string>
#include <string_view>

#include "absl/status/statusor.h"
#include "absl/strings/str_cat.h"

namespace pilotage {

template <typename... Words>
absl::Status Malformed(const Words&... words) {
  return absl::InvalidArgumentError(absl::StrCat(words...));
}

template <typename... Words>
absl::Status BadField(const std::string& field, const Words&... words) {
  return absl::InvalidArgumentError(absl::StrCat(field, " ", words...));
}

template <typename Message>
absl::StatusOr<Message> ParseStored(std::string_view bytes) {
  Message message;
  if (!message.ParseFromArray(bytes.data(), static_cast<int>(bytes.size()))) {
    return Malformed("it cannot be parsed");
  }
  return message;
}

}  // namespace pilotage
