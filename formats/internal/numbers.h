// Numbers and stamps as programs, people and spreadsheets write them.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "absl/status/statusor.h"

namespace pilotage {

// Whether NumberReader could make a number of `text`.
bool LooksNumeric(std::string_view text);

// A number with all its digits: digits * 10^exponent.
struct Decimal {
  bool negative = false;
  uint64_t digits = 0;  // The first 19.
  int exponent = 0;
  bool scientific = false;  // It was written with an exponent.
  bool has_mark = false;    // It was written with a decimal mark.

  bool IsWhole() const;
  double Magnitude() const;
  // The number times 10^power, rounded; empty if no int64_t holds that.
  std::optional<int64_t> Scaled(int power) const;
};

// Reads the numbers of one file, with decimal points or decimal commas. Where
// it has both, "1.234" is refused. Errors quote the text and leave the place to
// the caller.
class NumberReader {
 public:
  absl::StatusOr<double> Real(std::string_view text);  // NaN and infinity too.
  absl::StatusOr<double> Finite(std::string_view text);
  absl::StatusOr<int64_t> Integer(std::string_view text);
  absl::StatusOr<Decimal> Exact(std::string_view text);

 private:
  struct MarkUse {
    bool seen = false;
    std::string doubtful;  // The first number in which it might not be decimal.
  };

  absl::StatusOr<std::string> Plain(std::string_view text, bool may_be_grouped);
  absl::Status NoteMark(char mark, std::string_view text);

  MarkUse points_, commas_;
};

// The power of ten from a unit of time to nanoseconds.
inline constexpr int kNanosecondPower = 0;
inline constexpr int kSecondPower = 9;
std::optional<int> TimeUnitPower(std::string_view unit);

// Turns one column of stamps into nanoseconds, exactly.
class StampReader {
 public:
  // Without a `declared` unit, the first stamp settles between seconds and
  // nanoseconds, and `usual` holds where it could be either.
  StampReader(int usual_power, std::optional<int> declared_power)
      : usual_power_(usual_power), power_(declared_power) {}

  absl::StatusOr<int64_t> Read(const Decimal& stamp);

  // Whether the last stamp equals the one before, and both look rounded to
  // worse than a millisecond by a spreadsheet.
  bool lost_digits() const { return lost_digits_; }
  // What the last digit of the last stamp is worth, if it had an exponent.
  double rounding_ns() const { return rounding_ns_; }
  bool in_nanoseconds() const { return power_ == kNanosecondPower; }

 private:
  int usual_power_;
  std::optional<int> power_;
  std::optional<int64_t> previous_ns_;
  int repeats_ = 0;
  double rounding_ns_ = 0;
  bool lost_digits_ = false;
};

inline constexpr char kLostDigitsAdvice[] =
    "the stamps have lost their digits, as when a spreadsheet saves them as "
    "1.40364E+18; export the file again, with that column as text";

// The shortest text that reads back as the same double.
std::string ExactText(double value);

}  // namespace pilotage
