#include "playback/uplink.h"

#include <algorithm>
#include <utility>

#include "absl/strings/str_cat.h"
#include "sensors/status_macros.h"
#include "sensors/time.h"

namespace pilotage {
namespace {

bool CanGoAsRecorded(const RecordedFrame& recorded, UplinkKind kind) {
  return std::all_of(
      recorded.images.begin(), recorded.images.end(),
      [&](const EncodedImage& image) {
        if (image.empty() || image.encoding == ImageEncoding::kJpeg) {
          return kind == UplinkKind::kRecorded || kind == UplinkKind::kJpeg;
        }
        return kind == UplinkKind::kRecorded &&
               image.encoding == ImageEncoding::kPng;
      });
}

}  // namespace

absl::StatusOr<UplinkKind> ParseUplinkKind(const std::string& name) {
  if (name == "recorded") return UplinkKind::kRecorded;
  if (name == "raw") return UplinkKind::kRaw;
  if (name == "jpeg") return UplinkKind::kJpeg;
  if (name == "features") return UplinkKind::kFeatures;
  return absl::InvalidArgumentError(absl::StrCat(
      "--uplink is \"", name, "\"; need recorded, raw, jpeg or features"));
}

Uplink::Uplink(UplinkKind kind, const Recording& recording,
               const FrontEndOptions& front_end)
    : kind_(kind), recording_(recording) {
  if (kind == UplinkKind::kFeatures && recording.has_images()) {
    thin_.emplace(recording.rig(), ThinUplink::kDefaultBitsPerS,
                  front_end.max_tracks);
  }
}

void Uplink::AddImu(const ImuSample& sample) {
  if (thin_) thin_->AddImu(sample);
}

void Uplink::AddEstimate(const Estimate& estimate) {
  if (thin_) thin_->AddEstimate(estimate);
}

absl::StatusOr<PackedFrame> Uplink::Pack(RecordedFrame recorded,
                                         std::vector<GivenMatch> matches,
                                         const Client& client) {
  PackedFrame packed;
  if (CanGoAsRecorded(recorded, kind_)) {
    for (EncodedImage& image : recorded.images) {
      packed.compressed.push_back(std::move(image.bytes));
    }
    recorded.images.clear();
  }
  packed.frame = recording_.Decode(std::move(recorded));
  packed.frame.matches = std::move(matches);
  if (thin_ && IsValidStamp(packed.frame.time_ns)) {
    PILOTAGE_ASSIGN_OR_RETURN(
        packed.frame,
        thin_->Convert(std::move(packed.frame), client.state().wanted));
  } else if (kind_ == UplinkKind::kJpeg) {
    for (const Image& image : std::exchange(packed.frame.images, {})) {
      std::string& file = packed.compressed.emplace_back();
      if (image.empty()) continue;
      PILOTAGE_ASSIGN_OR_RETURN(file, EncodeJpeg(image));
    }
  }
  return packed;
}

}  // namespace pilotage
