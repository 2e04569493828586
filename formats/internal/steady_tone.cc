#include "formats/internal/steady_tone.h"

#include <utility>

#include "sensors/status_macros.h"

namespace pilotage {
namespace {

class SteadyToneStream : public ShotStream {
 public:
  explicit SteadyToneStream(std::unique_ptr<ShotStream> shots)
      : shots_(std::move(shots)) {}

  absl::StatusOr<std::optional<Shot>> Next() override {
    PILOTAGE_ASSIGN_OR_RETURN(std::optional<Shot> shot, shots_->Next());
    if (!shot || !HasDeepPixels(shot->image)) return shot;
    // An image that does not decode is counted when it is decoded again.
    if (const auto grey = DecodeImage(shot->image, &tone_); grey.ok()) {
      shot->image = {.width = grey->width,
                     .height = grey->height,
                     .bytes = {grey->pixels.begin(), grey->pixels.end()}};
    }
    return shot;
  }

  double progress() const override { return shots_->progress(); }

 private:
  std::unique_ptr<ShotStream> shots_;
  ToneMap tone_;
};

}  // namespace

std::unique_ptr<ShotStream> WithSteadyTone(std::unique_ptr<ShotStream> shots) {
  return std::make_unique<SteadyToneStream>(std::move(shots));
}

}  // namespace pilotage
