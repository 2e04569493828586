// Turns recorded frames into what a robot would send.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "client/client.h"
#include "client/thin_uplink.h"
#include "formats/recording.h"

namespace pilotage {

enum class UplinkKind {
  kRecorded,  // JPEG and PNG as they are, and anything else raw.
  kRaw,
  kJpeg,
  kFeatures,
};

inline constexpr char kUplinkHelp[] =
    "What to send: recorded (the files as they are), raw, jpeg or features.";

absl::StatusOr<UplinkKind> ParseUplinkKind(const std::string& name);

// The arguments of Client::AddFrame.
struct PackedFrame {
  Frame frame;
  std::vector<std::string> compressed;
};

class Uplink {
 public:
  // `recording` must outlive it.
  Uplink(UplinkKind kind, const Recording& recording,
         const FrontEndOptions& front_end = {});

  void AddImu(const ImuSample& sample);
  void AddEstimate(const Estimate& estimate);  // From any thread.

  absl::StatusOr<PackedFrame> Pack(RecordedFrame recorded,
                                   std::vector<GivenMatch> matches,
                                   const Client& client);

  // How many requests of a replay may be unanswered. Features depend on the
  // answers, so they wait for each, or no two runs would be the same.
  int replay_window() const { return thin_ ? 0 : 4; }

 private:
  UplinkKind kind_;
  const Recording& recording_;
  std::optional<ThinUplink> thin_;
};

}  // namespace pilotage
