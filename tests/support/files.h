// Files for tests: scratch folders, and the public data that is not committed.
#pragma once

#include <gtest/gtest.h>

#include <filesystem>
#include <string>

namespace pilotage {

// PILOTAGE_DATA, or ../shared/data.
std::filesystem::path DataPath(const std::string& relative = "");

// In CI, missing data fails the test too.
bool HasTestData();

#define PILOTAGE_SKIP_WITHOUT_DATA() \
  if (!::pilotage::HasTestData())    \
  GTEST_SKIP() << "no test data; set PILOTAGE_DATA to its folder"

// A new, empty folder that is removed with this object.
class ScratchFolder {
 public:
  ScratchFolder();
  ~ScratchFolder();
  ScratchFolder(const ScratchFolder&) = delete;
  ScratchFolder& operator=(const ScratchFolder&) = delete;

  const std::filesystem::path& path() const { return path_; }

  // Writes a file, with its parent folders, and returns its path.
  std::filesystem::path Write(const std::string& relative,
                              const std::string& content) const;

 private:
  std::filesystem::path path_;
};

}  // namespace pilotage
