#include <iostream>

#include "tests/formats/dump.h"

int main(int argc, char** argv) {
  if (argc != 3 && argc != 4) {
    std::cerr << "usage: format_dump KIND PATH [CALIBRATION]\n";
    return 1;
  }
  const absl::Status status = pilotage::Dump(
      argv[1], argv[2], argc == 4 ? argv[3] : "",
      [](const std::string& line) { std::cout << line << "\n"; });
  if (!status.ok()) std::cerr << status.message() << "\n";
  return status.ok() ? 0 : 2;
}
