// The warnings of one diagnosis.
#pragma once

#include <cmath>
#include <set>
#include <string>
#include <utility>
#include <vector>

#include "localizer/diagnosis/internal/tuning.h"
#include "sensors/estimate.h"

namespace pilotage {

enum class Verdict { kUndecided, kSound, kFaulty };

// A fault needs an error that is surely beyond the tolerance. A pass needs one
// within it, from a test that would have shown twice the tolerance.
inline Verdict Weigh(double error, double sigma, double tolerance) {
  const double doubt = kSureSigmas * sigma;
  if (std::abs(error) - doubt > tolerance) return Verdict::kFaulty;
  return std::abs(error) < tolerance && doubt < tolerance ? Verdict::kSound
                                                          : Verdict::kUndecided;
}

class Findings {
 public:
  // A code that was raised before is ignored.
  void Raise(const std::string& code, std::string message) {
    if (codes_.insert(code).second)
      fresh_.push_back({code, std::move(message)});
  }

  bool Has(const std::string& code) const { return codes_.contains(code); }

  std::vector<Warning> Take() { return std::exchange(fresh_, {}); }

 private:
  std::set<std::string> codes_;
  std::vector<Warning> fresh_;
};

}  // namespace pilotage
