#include "client/internal/outbox.h"

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <chrono>

namespace pilotage {
namespace {

using ::testing::ElementsAre;

struct Drained {
  std::vector<int64_t> samples, frames;
  int resets = 0;
};

// Request `i` is made i tenths of a second in, with a sample and a frame at i.
void PushTenth(Outbox& outbox, int i, bool reset = false) {
  v1::SessionRequest frame;
  frame.mutable_frame()->set_time_ns(i);
  v1::SessionRequest command;
  command.set_reset(true);
  const ImuSample sample{.time_ns = i};
  outbox.Push({&sample, 1}, {i, SerializePart(frame)},
              reset ? SerializePart(command) : nullptr,
              Outbox::Clock::time_point(std::chrono::milliseconds(100 * i)));
}

Drained DrainOutbox(Outbox& outbox, bool acknowledge = true) {
  Drained drained;
  for (auto parts = outbox.Pop(); !parts.empty(); parts = outbox.Pop()) {
    v1::SessionRequest request;
    for (const RequestPart& part : parts) request.MergeFromString(*part);
    for (const int64_t t : request.imu().time_ns())
      drained.samples.push_back(t);
    if (request.has_frame())
      drained.frames.push_back(request.frame().time_ns());
    drained.resets += request.reset();
    if (acknowledge) outbox.Acknowledge(request.sequence());
  }
  return drained;
}

v1::Checkpoint CheckpointAt(int64_t imu_time_ns, int64_t frame_time_ns) {
  v1::Checkpoint checkpoint;
  checkpoint.set_imu_time_ns(imu_time_ns);
  checkpoint.set_frame_time_ns(frame_time_ns);
  return checkpoint;
}

TEST(Outbox, SendsAgainExactlyWhatTheCheckpointLacks) {
  Outbox outbox(/*replay=*/true);
  for (int i = 1; i <= 5; ++i) PushTenth(outbox, i, /*reset=*/i == 4);
  DrainOutbox(outbox);
  outbox.SetCheckpoint(CheckpointAt(3, 4));
  PushTenth(outbox, 6, /*reset=*/true);
  DrainOutbox(outbox);
  outbox.Rewind();
  const Drained again = DrainOutbox(outbox);
  EXPECT_THAT(again.samples, ElementsAre(3, 4, 5, 6));
  EXPECT_THAT(again.frames, ElementsAre(5, 6));
  EXPECT_EQ(again.resets, 1);
  EXPECT_EQ(outbox.unanswered(), 0);
}

TEST(Outbox, AnOutageCostsALiveRobotFramesButNoSamples) {
  for (const bool replay : {false, true}) {
    Outbox outbox(replay);
    for (int i = 1; i <= 100; ++i) PushTenth(outbox, i);
    const Drained sent = DrainOutbox(outbox);
    EXPECT_EQ(sent.samples.size(), 100);
    EXPECT_EQ(sent.frames.size(), replay ? 100 : 45 + 11);
    EXPECT_EQ(sent.frames.back(), 100);
  }
}

TEST(Outbox, ASlowLinkGetsNoOldFramesButANewStreamDoes) {
  Outbox outbox(/*replay=*/false);
  PushTenth(outbox, 1);
  DrainOutbox(outbox);
  outbox.SetCheckpoint(CheckpointAt(1, 1));
  for (int i = 2; i <= 20; ++i) PushTenth(outbox, i);
  EXPECT_EQ(DrainOutbox(outbox).frames.front(), 10);
  outbox.Rewind();
  EXPECT_THAT(
      DrainOutbox(outbox).frames,
      ElementsAre(2, 4, 6, 8, 10, 11, 12, 13, 14, 15, 16, 17, 18, 19, 20));
}

TEST(Outbox, TheBacklogKeepsTheNewestFourMebibytes) {
  Outbox outbox(/*replay=*/false);
  for (int second = 1; second <= 20; ++second) {
    v1::SessionRequest frame;
    frame.mutable_frame()->set_time_ns(second);
    frame.mutable_frame()->add_images()->mutable_data()->resize(1'000'000);
    outbox.Push({}, {second, SerializePart(frame)}, nullptr,
                Outbox::Clock::time_point(std::chrono::seconds(second)));
  }
  EXPECT_THAT(DrainOutbox(outbox).frames, ElementsAre(15, 16, 17, 18, 19, 20));
}

TEST(Outbox, GivesUpItsCheckpointAfterAMinute) {
  Outbox outbox(/*replay=*/false);
  outbox.SetCheckpoint(CheckpointAt(0, 0));
  for (int i = 1; i <= 601; ++i) PushTenth(outbox, i);
  EXPECT_TRUE(outbox.checkpoint());
  for (int i = 602; i <= 2000; ++i) PushTenth(outbox, i);
  EXPECT_FALSE(outbox.checkpoint());
  outbox.Rewind();
  EXPECT_EQ(DrainOutbox(outbox).samples.size(), 601);
}

TEST(Outbox, LimitsTheFramesInFlight) {
  Outbox outbox(/*replay=*/true);
  for (int i = 1; i <= 50; ++i) PushTenth(outbox, i);
  EXPECT_EQ(DrainOutbox(outbox, /*acknowledge=*/false).frames.size(), 16);
  outbox.Acknowledge(2);
  EXPECT_THAT(DrainOutbox(outbox, /*acknowledge=*/false).frames,
              ElementsAre(17, 18));
}

}  // namespace
}  // namespace pilotage
