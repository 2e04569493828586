// Keeps users' text as text.
#pragma once

#include <string>

#include "absl/strings/str_replace.h"

namespace pilotage {

inline std::string EscapeHtml(const std::string& text) {
  return absl::StrReplaceAll(text, {{"&", "&amp;"},
                                    {"<", "&lt;"},
                                    {">", "&gt;"},
                                    {"\"", "&quot;"},
                                    {"'", "&#39;"}});
}

}  // namespace pilotage
