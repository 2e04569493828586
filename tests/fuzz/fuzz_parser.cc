// The libFuzzer targets. PILOTAGE_FUZZ_TARGET names one, and PILOTAGE_FUZZ_DIR
// the folder that seeds.py made. A reader may refuse any input, but must not
// crash, hang, or take memory on a header's word.
#include <algorithm>
#include <cstdint>
#include <cstdlib>
#include <filesystem>
#include <fstream>
#include <map>
#include <string>
#include <string_view>
#include <vector>

#include "formats/survey.h"
#include "formats/video.h"
#include "tests/formats/dump.h"

namespace pilotage {
namespace {

struct FuzzTarget {
  const char* kind;  // Of Dump.
  const char* path;  // What is read.
  // The input is dealt out to these, cut at each kFuzzCut.
  std::vector<const char*> files;
};

constexpr std::string_view kFuzzCut = "<CUT>";

const FuzzTarget& FuzzTargetNamed(const std::string& name) {
  static const std::map<std::string, FuzzTarget> targets = {
      {"calibration", {"calibration", "file", {"file"}}},
      {"calibration_folder",
       {"calibration", "rig", {"rig/config.yaml", "rig/lens.yaml"}}},
      {"calibration_xml", {"calibration", "file", {"file"}}},
      {"colmap_binary",
       {"colmap",
        "bin",
        {"bin/cameras.bin", "bin/images.bin", "bin/points3D.bin"}}},
      {"colmap_text",
       {"colmap",
        "txt",
        {"txt/cameras.txt", "txt/images.txt", "txt/points3D.txt"}}},
      {"driver_bag", {"recording", "driver.mcap", {"driver.mcap"}}},
      {"frames",
       {"recording",
        "frames",
        {"frames/mav0/cam0/data.csv", "frames/mav0/cam1/data.csv"}}},
      {"image", {"image", "file", {"file"}}},
      {"imu", {"imu", "file", {"file"}}},
      {"matches", {"matches", "file", {"file"}}},
      {"mcap", {"recording", "file.mcap", {"file.mcap"}}},
      {"poses", {"poses", "file", {"file"}}},
      {"ros1", {"recording", "file.bag", {"file.bag"}}},
      {"settings", {"settings", "file", {"file"}}},
      {"sqlite", {"recording", "file.db3", {"file.db3"}}},
      {"surveyed", {"surveyed", "file", {"file"}}},
      {"tracks",
       {"recording",
        "tracks",
        {"tracks/cam0/tracks.csv", "tracks/cam1/tracks.csv"}}},
      {"trajectory", {"trajectory", "file", {"file"}}}};
  return targets.at(name);
}

std::string NeededVariable(const char* name) {
  const char* value = std::getenv(name);
  if (value == nullptr) std::abort();
  return value;
}

void FuzzOnce(std::string_view input) {
  static const FuzzTarget& target =
      FuzzTargetNamed(NeededVariable("PILOTAGE_FUZZ_TARGET"));
  static const std::filesystem::path folder =
      NeededVariable("PILOTAGE_FUZZ_DIR");
  for (const char* name : target.files) {
    const std::string_view part = name == target.files.back()
                                      ? input
                                      : input.substr(0, input.find(kFuzzCut));
    input.remove_prefix(std::min(input.size(), part.size() + kFuzzCut.size()));
    std::filesystem::create_directories((folder / name).parent_path());
    std::filesystem::remove(folder / name);
    std::ofstream(folder / name, std::ios::binary) << part;
  }
  if (target.kind == std::string_view("recording")) {
    SurveyRecording(folder / target.path).IgnoreError();
    std::filesystem::remove_all(folder / "unpacked");
    UnpackVideoBag(folder / target.path, folder / "unpacked").IgnoreError();
  }
  // A driver's bag holds its own calibration.
  const bool own = target.path == std::string_view("driver.mcap");
  Dump(target.kind, folder / target.path, own ? "" : folder / "frames/rig.yaml",
       [](const std::string&) {})
      .IgnoreError();
}

}  // namespace
}  // namespace pilotage

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  pilotage::FuzzOnce({reinterpret_cast<const char*>(data), size});
  return 0;
}
