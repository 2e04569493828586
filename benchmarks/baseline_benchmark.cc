// Prints the CPU seconds a frame that the KLT baseline takes on a recording.
#include <algorithm>
#include <iostream>

#include "benchmarks/klt_baseline.h"

int main(int argc, char** argv) {
  if (argc != 2) {
    std::cerr << "usage: baseline_benchmark RECORDING\n";
    return 2;
  }
  const auto baseline = pilotage::KltBaseline::Load(argv[1]);
  if (!baseline.ok()) {
    std::cerr << baseline.status().message() << "\n";
    return 2;
  }
  std::cout << std::min({baseline->SecondsPerFrame(),
                         baseline->SecondsPerFrame(),
                         baseline->SecondsPerFrame()})
            << "\n";
}
