// Runs a reader on a file or a text, for tests that compare what comes out.
#pragma once

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <string>

#include "tests/formats/dump.h"
#include "tests/support/files.h"

namespace pilotage {

// The dump, or "error: " and the message.
inline std::string ReadPathAs(const char* kind,
                              const std::filesystem::path& path,
                              const std::string& calibration = "") {
  std::string text;
  const absl::Status status =
      Dump(kind, path, calibration,
           [&](const std::string& line) { text += line + "\n"; });
  return status.ok() ? text : "error: " + std::string(status.message());
}

inline std::string ReadAs(const char* kind, const std::string& content) {
  const ScratchFolder folder;
  return ReadPathAs(kind, folder.Write("file", content));
}

inline testing::Matcher<std::string> IsRefused(const std::string& cause) {
  return testing::AllOf(testing::StartsWith("error: "),
                        testing::HasSubstr(cause));
}

}  // namespace pilotage
