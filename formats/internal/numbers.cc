#include "formats/internal/numbers.h"

#include <algorithm>
#include <charconv>
#include <cmath>
#include <limits>

#include "absl/strings/ascii.h"
#include "absl/strings/str_cat.h"
#include "formats/internal/input_file.h"
#include "formats/internal/line_reader.h"
#include "sensors/status_macros.h"
#include "sensors/time.h"

namespace pilotage {
namespace {

constexpr size_t kMaxNumberLength = 400;

std::optional<double> ParsePlainDouble(std::string_view text) {
  double value = 0;
  const char* end = text.data() + text.size();
  const auto result = std::from_chars(text.data(), end, value);
  if (result.ec != std::errc() || result.ptr != end) return std::nullopt;
  return value;
}

// Removes the separators from "1,234,567". False if they stand elsewhere.
bool RemoveThousands(std::string& whole, char separator) {
  const size_t first = whole.find(separator);
  if (first == 0 || first > 3 || (whole.size() - first) % 4 != 0) return false;
  for (size_t i = first; i < whole.size(); ++i) {
    if ((whole[i] == separator) != ((i - first) % 4 == 0)) return false;
  }
  std::erase(whole, separator);
  return true;
}

// As in "1.234" or "-12,345", but not in "0.123", "1234.567" or "1.23".
bool MaySeparateThousands(std::string_view text, char mark) {
  if (text.starts_with('-')) text.remove_prefix(1);
  return text.size() >= 5 && text.size() <= 7 &&
         text[text.size() - 4] == mark && text[0] != '0';
}

struct Spelling {
  std::string plain;   // As C writes it.
  char mark = 0;       // The decimal mark, if there is one.
  char thousands = 0;  // The separator of thousands, if there is one.
};

std::optional<Spelling> Respell(std::string_view written) {
  if (written.size() > kMaxNumberLength) return std::nullopt;
  std::string text(Trimmed(FoldTypography(written)));
  Spelling spelling;
  if (text.size() > 2 && text.front() == '(' && text.back() == ')') {
    text = "-" + text.substr(1, text.size() - 2);
  } else if (text.size() > 1 && text.back() == '-') {
    text = "-" + text.substr(0, text.size() - 1);
  }
  if (text.starts_with('-')) spelling.plain = "-";
  if (text.starts_with('-') || text.starts_with('+')) text.erase(0, 1);
  if (text.starts_with('-')) return std::nullopt;

  size_t mark = text.find_last_of(".,");
  if (mark != std::string::npos && text.find(text[mark]) != mark) {
    mark = std::string::npos;
  }
  std::string whole = text.substr(0, mark);
  if (const size_t at = whole.find_first_of(".,' "); at != std::string::npos) {
    spelling.thousands = whole[at];
    if (!RemoveThousands(whole, spelling.thousands)) return std::nullopt;
  }
  spelling.plain += whole;
  if (mark != std::string::npos) {
    spelling.mark = text[mark];
    spelling.plain += "." + text.substr(mark + 1);
  }
  if (!ParsePlainDouble(spelling.plain)) return std::nullopt;
  return spelling;
}

absl::Status NotA(const char* kind, std::string_view text) {
  if (text.empty()) {
    return absl::InvalidArgumentError(absl::StrCat("empty; need ", kind));
  }
  return absl::InvalidArgumentError(
      absl::StrCat(Quoted(text), " is not ", kind));
}

// `plain` is a finite number as C writes it.
Decimal ToDecimal(std::string_view plain) {
  constexpr uint64_t kFull = 1'000'000'000'000'000'000;
  Decimal decimal;
  size_t i = 0;
  for (; i < plain.size() && absl::ascii_tolower(plain[i]) != 'e'; ++i) {
    if (plain[i] == '-') {
      decimal.negative = true;
    } else if (plain[i] == '.') {
      decimal.has_mark = true;
    } else if (decimal.digits < kFull) {
      decimal.digits = 10 * decimal.digits + (plain[i] - '0');
      decimal.exponent -= decimal.has_mark ? 1 : 0;
    } else {
      decimal.exponent += decimal.has_mark ? 0 : 1;
    }
  }
  decimal.scientific = i < plain.size();
  if (decimal.scientific && decimal.digits != 0) {
    int power = 0;
    i += plain[i + 1] == '+' ? 2 : 1;
    std::from_chars(plain.data() + i, plain.data() + plain.size(), power);
    decimal.exponent += power;
  }
  return decimal;
}

}  // namespace

bool LooksNumeric(std::string_view text) {
  return ParsePlainDouble(text) || Respell(text);
}

bool Decimal::IsWhole() const {
  uint64_t rest = digits;
  for (int power = exponent; power < 0 && rest != 0; ++power, rest /= 10) {
    if (rest % 10 != 0) return false;
  }
  return true;
}

double Decimal::Magnitude() const {
  return static_cast<double>(digits) * std::pow(10.0, exponent);
}

std::optional<int64_t> Decimal::Scaled(int power) const {
  constexpr uint64_t kLargest = std::numeric_limits<int64_t>::max();
  uint64_t value = digits;
  for (power += exponent; power > 0 && value != 0; --power, value *= 10) {
    if (value > kLargest / 10) return std::nullopt;
  }
  for (; power < 0 && value != 0; ++power) {
    value = (value + (power == -1 ? 5 : 0)) / 10;
  }
  if (value > kLargest) return std::nullopt;
  return negative ? -static_cast<int64_t>(value) : static_cast<int64_t>(value);
}

absl::Status NumberReader::NoteMark(char mark, std::string_view text) {
  if (mark == 0) return absl::OkStatus();
  MarkUse& same = mark == '.' ? points_ : commas_;
  same.seen = true;
  if (same.doubtful.empty() && MaySeparateThousands(text, mark)) {
    same.doubtful = text;
  }
  const std::string& doubtful =
      points_.doubtful.empty() ? commas_.doubtful : points_.doubtful;
  if (!points_.seen || !commas_.seen || doubtful.empty())
    return absl::OkStatus();
  return absl::InvalidArgumentError(absl::StrCat(
      "the file has both decimal points and decimal commas, so the mark in ",
      Quoted(doubtful),
      " may separate thousands; use one decimal mark and no separator of "
      "thousands"));
}

absl::StatusOr<std::string> NumberReader::Plain(std::string_view text,
                                                bool may_be_grouped) {
  std::optional<Spelling> spelling = Respell(text);
  if (!spelling) return NotA("a number", text);
  if (!may_be_grouped && spelling->mark == 0 &&
      (spelling->thousands == '.' || spelling->thousands == ',')) {
    return absl::InvalidArgumentError(absl::StrCat(
        Quoted(text),
        " looks like a fraction whose decimal mark a spreadsheet took for a "
        "separator of thousands; export the file again"));
  }
  PILOTAGE_RETURN_IF_ERROR(NoteMark(spelling->mark, text));
  return std::move(spelling->plain);
}

absl::StatusOr<double> NumberReader::Real(std::string_view text) {
  if (const std::optional<double> value = ParsePlainDouble(text)) {
    if (text.find('.') != std::string_view::npos) {
      PILOTAGE_RETURN_IF_ERROR(NoteMark('.', text));
    }
    return *value;
  }
  PILOTAGE_ASSIGN_OR_RETURN(const std::string plain, Plain(text, false));
  return *ParsePlainDouble(plain);
}

absl::StatusOr<double> NumberReader::Finite(std::string_view text) {
  absl::StatusOr<double> value = Real(text);
  if (value.ok() && !std::isfinite(*value)) {
    return NotA("a finite number", text);
  }
  return value;
}

absl::StatusOr<Decimal> NumberReader::Exact(std::string_view text) {
  if (!text.empty() && text.size() <= kMaxNumberLength &&
      std::all_of(text.begin(), text.end(), absl::ascii_isdigit)) {
    return ToDecimal(text);
  }
  PILOTAGE_ASSIGN_OR_RETURN(const std::string plain, Plain(text, true));
  if (!std::isfinite(*ParsePlainDouble(plain))) {
    return NotA("a finite number", text);
  }
  return ToDecimal(plain);
}

absl::StatusOr<int64_t> NumberReader::Integer(std::string_view text) {
  PILOTAGE_ASSIGN_OR_RETURN(const Decimal decimal, Exact(text));
  const std::optional<int64_t> value = decimal.Scaled(0);
  if (!value || !decimal.IsWhole()) return NotA("a whole number", text);
  return *value;
}

std::optional<int> TimeUnitPower(std::string_view unit) {
  if (unit == "ns" || unit == "nsec" || unit == "nanoseconds") return 0;
  if (unit == "us" || unit == "usec" || unit == "microseconds") return 3;
  if (unit == "ms" || unit == "msec" || unit == "milliseconds") return 6;
  if (unit == "s" || unit == "sec" || unit == "seconds") return 9;
  return std::nullopt;
}

absl::StatusOr<int64_t> StampReader::Read(const Decimal& stamp) {
  constexpr double kLatestSecond = 4.6e9;
  constexpr double kEarliestEpochNs = 1e17;  // 1973.
  if (!power_) {
    const bool fraction =
        !stamp.IsWhole() || (stamp.has_mark && !stamp.scientific);
    power_ = stamp.Magnitude() >= kEarliestEpochNs           ? kNanosecondPower
             : fraction && stamp.Magnitude() < kLatestSecond ? kSecondPower
                                                             : usual_power_;
  }
  const std::optional<int64_t> time_ns = stamp.Scaled(*power_);
  if (!time_ns || !IsValidStamp(*time_ns) ||
      (in_nanoseconds() && !stamp.IsWhole() &&
       stamp.Magnitude() < kLatestSecond)) {
    return absl::InvalidArgumentError(absl::StrCat(
        stamp.Magnitude(), " cannot be a time in ",
        in_nanoseconds()         ? "nanoseconds"
        : power_ == kSecondPower ? "seconds"
                                 : "the header's unit",
        "; name the unit in a header: time [s], [ms], [us] or [ns]"));
  }
  // Saved a second time, 1.40364E+18 becomes 1403640000000000000.
  repeats_ = time_ns == previous_ns_ ? std::min(repeats_ + 1, 1000) : 0;
  rounding_ns_ =
      stamp.scientific ? std::pow(10.0, stamp.exponent + *power_) : 0;
  const bool coarse = rounding_ns_ > 1e6;
  const bool round = *time_ns % 1'000'000'000'000 == 0 && repeats_ >= 3;
  lost_digits_ = repeats_ > 0 && *time_ns != 0 && (coarse || round);
  previous_ns_ = time_ns;
  return *time_ns;
}

std::string ExactText(double value) {
  char text[32];
  return std::string(text, std::to_chars(text, text + sizeof text, value).ptr);
}

}  // namespace pilotage
