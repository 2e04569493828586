#include "tests/support/files.h"

#include <cstdlib>
#include <fstream>

namespace pilotage {

std::filesystem::path DataPath(const std::string& relative) {
  const char* folder = std::getenv("PILOTAGE_DATA");
  return std::filesystem::path(folder != nullptr ? folder : "../shared/data") /
         relative;
}

bool HasTestData() {
  if (std::filesystem::exists(DataPath("saddle"))) return true;
  const char* ci = std::getenv("CI");
  if (ci != nullptr && std::string(ci) == "true")
    ADD_FAILURE() << "CI needs the test data";
  return false;
}

ScratchFolder::ScratchFolder() {
  std::string name = std::filesystem::temp_directory_path() / "pilotage-XXXXXX";
  if (mkdtemp(name.data()) == nullptr) std::abort();
  path_ = name;
}

ScratchFolder::~ScratchFolder() {
  std::error_code ignored;
  std::filesystem::remove_all(path_, ignored);
}

std::filesystem::path ScratchFolder::Write(const std::string& relative,
                                           const std::string& content) const {
  std::filesystem::path file = path_ / relative;
  std::filesystem::create_directories(file.parent_path());
  std::ofstream(file, std::ios::binary) << content;
  return file;
}

}  // namespace pilotage
