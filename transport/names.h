// What robots, sessions and workers are called.
#pragma once

#include <cstdint>
#include <string>

#include "absl/status/status.h"

namespace pilotage {

// At most 128 bytes of UTF-8.
absl::Status CheckRobotName(const std::string& name);

// For sessions and workers. Never 0.
uint64_t RandomId();

// A session's id as people see it: 16 hexadecimal digits.
std::string SessionName(uint64_t session_id);

}  // namespace pilotage
