#include "sensors/timeline.h"

#include <gtest/gtest.h>

#include <deque>
#include <functional>
#include <random>
#include <vector>

#include "sensors/time.h"

namespace pilotage {
namespace {

constexpr int64_t kBeginNs = 1'700'000'000'000'000'000;
constexpr int64_t kTickNs = 5'000'000;

struct Played {
  std::vector<Timeline::Sample> samples;
  std::vector<Timeline::FrameTime> frames;
};

using StampOfTick = std::function<int64_t(int)>;
int64_t TrueStamp(int tick) { return kBeginNs + tick * kTickNs; }

// 200 Hz samples and 10 Hz frames. Frames arrive `lead` ticks before their
// time.
Played Play(const StampOfTick& imu, const StampOfTick& camera, int lead = 0) {
  constexpr int kTicks = 1000;
  Timeline timeline(0);
  Played played;
  std::deque<int64_t> waiting;
  const auto drain = [&](bool all) {
    while (auto sample = timeline.PopSample())
      played.samples.push_back(*sample);
    for (; !waiting.empty(); waiting.pop_front()) {
      const auto placed = timeline.PlaceFrame(
          waiting[0],
          waiting.size() > 1 ? std::optional(waiting[1]) : std::nullopt,
          all || waiting.size() > 20);
      if (!placed) break;
      played.frames.push_back(*placed);
    }
  };
  for (int tick = -100; tick < kTicks + 100; ++tick) {
    if (tick >= 0 && tick < kTicks) {
      timeline.AddSample({imu(tick), {1e-3 * tick, 0, 0}, {0, 0, kGravity}});
    }
    const int shown = tick + lead;
    if (shown >= 0 && shown < kTicks && shown % 20 == 0) {
      waiting.push_back(camera(shown));
    }
    drain(false);
  }
  timeline.Flush();
  drain(true);
  return played;
}

TEST(Timeline, AClockSetBackLosesNothing) {
  for (const double step_s : {0.13, 0.5, 1.0, 5.0, 3600.0, 1.7e9}) {
    for (const int at : {3, 400, 409, 419}) {
      for (const int lead : {-30, 0, 30}) {
        SCOPED_TRACE(testing::Message() << step_s << " " << at << " " << lead);
        const auto stamp = [&](int tick) {
          return TrueStamp(tick) - (tick >= at ? ToNanoseconds(step_s) : 0);
        };
        const Played played = Play(stamp, stamp, lead);
        ASSERT_EQ(played.samples.size(), 1000);
        for (int tick = 0; tick < 1000; ++tick) {
          ASSERT_TRUE(played.samples[tick].in_order);
          ASSERT_EQ(played.samples[tick].steady.time_ns, TrueStamp(tick));
          ASSERT_NEAR(played.samples[tick].step_s, tick == at ? -step_s : 0,
                      1e-6);
        }
        ASSERT_EQ(played.frames.size(), 50);
        for (int i = 0; i < 50; ++i) {
          ASSERT_TRUE(played.frames[i].in_order);
          ASSERT_EQ(played.frames[i].time_ns, TrueStamp(20 * i));
        }
      }
    }
  }
}

TEST(Timeline, ALongLeapBecomesAPauseInBothStreams) {
  const auto stamp = [](int tick) {
    return tick < 30 ? tick * kTickNs : TrueStamp(tick);
  };
  const Played played = Play(stamp, stamp, 10);
  EXPECT_GT(played.samples[30].step_s, 1e9);
  EXPECT_EQ(played.samples[30].steady.time_ns, 29 * kTickNs + 2'000'000'000);
  for (int i = 0; i < 50; ++i) {
    EXPECT_EQ(played.frames[i].time_ns, played.samples[20 * i].steady.time_ns);
  }
}

TEST(Timeline, OnlyAStrayStampIsDropped) {
  for (const double off_s : {-3e7, -2.0, 2.0, 3e7}) {
    const auto stamp = [&](int tick) {
      return TrueStamp(tick) + (tick == 400 ? ToNanoseconds(off_s) : 0);
    };
    const Played played = Play(stamp, stamp);
    for (int tick = 0; tick < 1000; ++tick) {
      ASSERT_EQ(played.samples[tick].in_order, tick != 400) << off_s;
      if (tick == 400) continue;
      ASSERT_EQ(played.samples[tick].steady.time_ns, TrueStamp(tick));
    }
    for (int i = 0; i < 50; ++i) {
      ASSERT_EQ(played.frames[i].in_order, i != 20) << off_s;
    }
  }
}

TEST(Timeline, AStrayFirstStampLeavesTheStreamsInStep) {
  for (const double off_s : {-3e7, 3e7}) {
    const Played played = Play(
        [&](int tick) {
          return TrueStamp(tick) + (tick == 0 ? ToNanoseconds(off_s) : 0);
        },
        TrueStamp);
    EXPECT_EQ(played.frames.back().time_ns, played.samples[980].steady.time_ns);
  }
}

TEST(Timeline, SamplesSentAgainAreNoStep) {
  Timeline timeline(0);
  int kept = 0;
  for (const auto& [from, to] : {std::pair{0, 400}, std::pair{100, 600}}) {
    for (int tick = from; tick < to; ++tick) {
      timeline.AddSample({TrueStamp(tick), {1e-3 * tick, 0, 0}});
      while (const auto sample = timeline.PopSample()) {
        if (!sample->in_order) continue;
        ASSERT_EQ(sample->steady.time_ns, TrueStamp(kept++));
      }
    }
  }
  EXPECT_EQ(kept, 600);
}

TEST(Timeline, ACameraThatAloneWasAheadComesBack) {
  const Played played = Play(TrueStamp, [](int tick) {
    return TrueStamp(tick) + (tick < 500 ? ToNanoseconds(3600) : 0);
  });
  EXPECT_TRUE(played.frames.back().in_order);
  EXPECT_EQ(played.frames.back().time_ns, TrueStamp(980));
  EXPECT_EQ(
      std::ranges::count(played.frames, true, &Timeline::FrameTime::rewound),
      1);
}

TEST(Timeline, TimeNeverRunsBackWhateverTheStamps) {
  std::mt19937_64 random(1);
  for (int run = 0; run < 50; ++run) {
    int64_t clock_ns = 0;
    const auto stamp = [&](int) {
      if (random() % 40 == 0) {
        clock_ns = static_cast<int64_t>(random()) >> (2 + random() % 50);
      }
      return clock_ns += kTickNs;
    };
    const Played played = Play(stamp, stamp);
    ASSERT_EQ(played.samples.size(), 1000);
    ASSERT_EQ(played.frames.size(), 50);
    std::optional<int64_t> last_ns;
    for (const Timeline::Sample& sample : played.samples) {
      if (!sample.in_order) continue;
      const int64_t time_ns = sample.steady.time_ns;
      ASSERT_GT(time_ns, last_ns.value_or(time_ns - 1));
      ASSERT_LE(ToSeconds(time_ns - last_ns.value_or(time_ns)), 60);
      last_ns = time_ns;
    }
  }
}

}  // namespace
}  // namespace pilotage
