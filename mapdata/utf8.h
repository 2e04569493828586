// Protobuf's strings must be UTF-8, which file names and arguments need not be.
#pragma once

#include <string>

namespace pilotage {

bool IsUtf8(const std::string& text);

// Replaces each byte that is not part of a UTF-8 character with '?'.
std::string ToUtf8(const std::string& text);

}  // namespace pilotage
