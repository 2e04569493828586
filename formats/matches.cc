#include "formats/matches.h"

#include <algorithm>
#include <cstdlib>
#include <map>
#include <string>
#include <utility>

#include "absl/strings/ascii.h"
#include "absl/strings/str_cat.h"
#include "formats/files.h"
#include "formats/internal/word_reader.h"
#include "formats/trajectory.h"
#include "sensors/status_macros.h"

namespace pilotage {
namespace {

constexpr int64_t kMaxMatchesAPair = 100'000;
constexpr size_t kNumbersAMatch = 7;

int64_t ReadMatchTime(WordReader& words, const char* name) {
  std::string word = words.Word(name);
  const size_t dot = word.rfind('.');
  const bool file_name = dot != std::string::npos && dot + 1 < word.size() &&
                         absl::ascii_isalpha(word[dot + 1]) &&
                         absl::ascii_isalpha(word.back());
  if (file_name) word = std::filesystem::path(word).stem().string();
  const Decimal stamp = words.Exact(word, name);
  StampReader stamps(file_name ? kNanosecondPower : kSecondPower, std::nullopt);
  const absl::StatusOr<int64_t> time_ns = stamps.Read(stamp);
  if (!time_ns.ok()) {
    words.Fail(absl::StrCat(name, " is ", Quoted(word),
                            "; need seconds, or <nanoseconds>.png"));
  } else if (stamps.rounding_ns() > 1e10) {
    words.Fail(kLostDigitsAdvice);
  }
  return time_ns.value_or(0);
}

// Reads the line after a pair's first.
absl::Status ReadMatchGroups(WordReader& words, int64_t keyframe_time_ns,
                             size_t count, std::vector<GivenMatch>& matches) {
  bool more = true;
  do {
    PILOTAGE_ASSIGN_OR_RETURN(more, words.NextLine());
  } while (more && words.remaining() == 0);
  if (words.remaining() != count * kNumbersAMatch) {
    words.Fail(absl::StrCat("found ", words.remaining(), " numbers; the ",
                            count,
                            " matches that the line before announces need ",
                            count * kNumbersAMatch));
  }
  while (words.status().ok() && words.remaining() > 0) {
    GivenMatch& match = matches.emplace_back();
    match.keyframe_time_ns = keyframe_time_ns;
    for (double& value : match.pixel) value = words.Finite("pixel");
    for (double& value : match.keyframe_pixel) value = words.Finite("pixel");
    for (double& value : match.point_in_keyframe) value = words.Finite("point");
  }
  return words.status();
}

std::string MatchPairLines(int64_t time_ns, std::span<const GivenMatch> same) {
  std::string text = absl::StrCat(FormatSeconds(time_ns), " ",
                                  FormatSeconds(same[0].keyframe_time_ns), " ",
                                  same.size(), "\n");
  for (const GivenMatch& match : same) {
    const Eigen::Vector3d& point = match.point_in_keyframe;
    for (const double value :
         {match.pixel.x(), match.pixel.y(), match.keyframe_pixel.x(),
          match.keyframe_pixel.y(), point.x(), point.y(), point.z()}) {
      absl::StrAppend(&text, ExactText(value), " ");
    }
  }
  text.back() = '\n';
  return text;
}

}  // namespace

absl::StatusOr<std::vector<FrameMatches>> ReadMatches(
    const std::filesystem::path& path) {
  PILOTAGE_ASSIGN_OR_RETURN(WordReader words, WordReader::Open(path));
  std::map<int64_t, std::vector<GivenMatch>> by_time;
  while (true) {
    PILOTAGE_ASSIGN_OR_RETURN(const bool more, words.NextRecord());
    if (!more) break;
    if (words.remaining() != 3) {
      words.Fail(absl::StrCat("found ", words.remaining(),
                              " fields; need query_time keyframe_time n"));
    }
    const int64_t time_ns = ReadMatchTime(words, "query_time");
    const int64_t keyframe_time_ns = ReadMatchTime(words, "keyframe_time");
    const int64_t count = words.Integer("n", 0, kMaxMatchesAPair);
    PILOTAGE_RETURN_IF_ERROR(words.status());
    if (count == 0) continue;
    PILOTAGE_RETURN_IF_ERROR(
        ReadMatchGroups(words, keyframe_time_ns, count, by_time[time_ns]));
  }
  std::vector<FrameMatches> frames;
  for (auto& [time_ns, matches] : by_time) {
    frames.push_back({time_ns, std::move(matches)});
  }
  return frames;
}

absl::Status WriteMatches(const std::filesystem::path& path,
                          std::span<const FrameMatches> frames) {
  PILOTAGE_ASSIGN_OR_RETURN(AtomicFile file, AtomicFile::Create(path));
  for (const FrameMatches& frame : frames) {
    for (auto first = frame.matches.begin(); first != frame.matches.end();) {
      const auto last = std::find_if(
          first, frame.matches.end(), [&](const GivenMatch& match) {
            return match.keyframe_time_ns != first->keyframe_time_ns;
          });
      file.Append(MatchPairLines(frame.time_ns, {first, last}));
      first = last;
    }
  }
  return file.Commit();
}

std::span<const GivenMatch> MatchesAt(std::span<const FrameMatches> sorted,
                                      int64_t time_ns) {
  constexpr int64_t kToleranceNs = 1'000'000;
  const auto found = std::partition_point(
      sorted.begin(), sorted.end(), [&](const FrameMatches& frame) {
        return frame.time_ns + kToleranceNs < time_ns;
      });
  if (found == sorted.end() || found->time_ns - kToleranceNs > time_ns) {
    return {};
  }
  return found->matches;
}

}  // namespace pilotage
