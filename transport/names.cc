#include "transport/names.h"

#include <google/protobuf/stubs/common.h>

#include <random>

#include "absl/strings/str_cat.h"

namespace pilotage {

absl::Status CheckRobotName(const std::string& name) {
  constexpr size_t kMaxRobotNameBytes = 128;
  if (name.size() <= kMaxRobotNameBytes &&
      google::protobuf::internal::IsStructurallyValidUTF8(name)) {
    return absl::OkStatus();
  }
  return absl::InvalidArgumentError(
      absl::StrCat("a robot's name is at most ", kMaxRobotNameBytes,
                   " bytes of UTF-8; choose another"));
}

uint64_t RandomId() {
  std::random_device random;
  return uint64_t{random()} << 32 | random() | 1;
}

std::string SessionName(uint64_t session_id) {
  return absl::StrCat(absl::Hex(session_id, absl::kZeroPad16));
}

}  // namespace pilotage
