// Every number of the diagnosis that was chosen and not derived.
#pragma once

#include <cstddef>
#include <cstdint>

namespace pilotage {

// Of the checks on stamps alone.
struct StampTuning {
  // Streams that lie this far apart, after so many frames, will not meet.
  double apart_s = 3;
  int64_t frames_for_clocks = 20;
  // Intervals that give the IMU's rate, and the fewest at the end of a stream.
  size_t intervals_for_rate = 100;
  size_t fewest_intervals = 10;
  // No IMU for navigation is outside these, so the stamps' unit is wrong.
  double least_rate_hz = 20;
  double most_rate_hz = 4e4;
};

// Of the checks on the IMU's samples alone, which come in blocks.
struct ImuCheckTuning {
  // Long enough to average vibration out, and short enough to hold little turn.
  double block_s = 0.5;
  int fewest_block_samples = 5;
  // Blocks that decide on the units, and on the noise: no jolt lasts that long.
  int blocks_for_units = 4;
  int blocks_for_noise = 12;
  // rad/s. No camera can be followed through seconds at 460 degrees a second.
  double implausible_rate = 8;
  // m/s^2. Hard driving or flying keeps a block's mean force within these.
  double least_force = 7.5;
  double most_force = 13;
  // Vibration can make an honest density look a hundred times too small, so the
  // smaller factor counts only for one that claims better than any MEMS unit.
  double noise_factor = 300;
  double fine_noise_factor = 20;
  double best_mems_gyro_density = 1e-5;
  double best_mems_accel_density = 1e-4;
};

// Of the IMU's history, against which the camera is compared.
struct ImuIntegralTuning {
  // A grid that is fine beside a frame period, and 40 s of it.
  int64_t knot_step_ns = 10'000'000;
  size_t max_knots = 4000;
  // After a longer leap of the stamps the history begins anew.
  int64_t clock_jump_ns = 5'000'000'000;
  // A step beyond any of these is a gap, a spike or a clipped reading.
  double max_interval_s = 0.06;
  double max_rate_step = 3;    // rad/s.
  double max_rate = 15;        // rad/s.
  double max_accel_step = 60;  // m/s^2.
  double max_accel = 100;      // m/s^2.
};

// Of the camera's motion, measured from its tracks alone.
struct ImageMotionTuning {
  // A motion ends at every frame that is this long after the last, and reaches
  // back over several: a short one has too little parallax to tell rotation
  // from translation.
  double period_s = 0.085;
  double longest_s = 0.42;
  // Three times the unknowns; and more would add cost but no accuracy.
  size_t fewest_points = 15;
  size_t most_points = 60;
  // At rest, noise of a pixel moves few points by this many.
  double rest_px = 3;
  // A point whose flow is this many times the median is a wrong track.
  double wild_flow_medians = 5;
  // Directions of translation over a half sphere: one in each valley of the
  // cost.
  int directions = 32;
  int iterations = 5;
  // The prior on one step of the direction, which a pure rotation leaves free.
  double direction_step_rad = 0.3;
  // No track is trusted to less than this, in pixels.
  double least_sigma_px = 0.1;
  // Widens the likelihood of rival directions, since errors are not
  // independent.
  double tempering = 4;
};

// Of the comparison of the camera's rates with the gyroscope's. Counts are of
// motions, and a residual is the share of the gyroscope's variance that the
// camera leaves unexplained.
struct RateComparisonTuning {
  // When to judge first, how often, when to search far, how long a mismatch
  // may go without a cause, and when to give up. These bound the cost.
  int first_judgement = 40;
  int judgement_period = 20;
  int far_search_period = 60;
  int patience = 240;
  int last_judgement = 600;
  size_t kept_motions = 160;
  size_t fewest_motions = 15;
  // Time offsets that are tried always, and when nothing else explains the
  // rates. Steps are short beside a motion, and finer where the axes are free.
  double near_reach_s = 0.3;
  double near_step_s = 0.03;
  double free_step_s = 0.01;
  double far_reach_s = 12;
  double far_step_s = 0.04;
  // rad/s. Rates must vary by this much before their residual means anything,
  // and motions that are measured better than it all count alike.
  double least_rate_spread = 0.03;
  // Residuals: of axes a tenth of a radian apart, of a fit that explains the
  // rates, and of rates that have nothing in common.
  double aligned_residual = 0.02;
  double good_residual = 0.15;
  double unrelated_residual = 0.7;
  // rad/s. Near a flat wall the camera confuses translation with rotation, so
  // only a gyroscope that varies this much can be said to be contradicted.
  double plain_rate_spread = 0.1;
  // A cause must leave a residual this many times smaller than the declared
  // rig's, and one within the second factor of the best fits as well.
  double clear_factor = 5;
  double tie_factor = 1.5;
  // Less is within what exposure and the IMU's own filter leave unknown.
  double least_offset_s = 0.005;
  // The logarithm of a ratio of rates that no lens or flat wall explains.
  double gross_scale = 0.3;
  // Wide enough that the gyroscope's noise does not pass for a slope.
  double slope_span_s = 0.02;
  double gyro_sigma = 0.002;  // rad/s over one motion, for a cheap gyroscope.
  // The prior on the mounting, in radians, and on the scale.
  double calibration_sigma = 0.05;
  int iterations = 6;
};

// Of the comparison of the camera's velocity with the accelerometer's integral.
struct AccelDirectionTuning {
  // Short enough for the gyroscope's drift and the scene's distance to hold.
  double window_s = 1.9;
  size_t fewest_motions = 8;
  int64_t step_ns = 25'000'000;
  // m/s about a window's straight line, at which it counts half; and how many
  // windows' worth it takes to judge, since steady motion shows nothing.
  double ample_velocity = 0.1;
  double least_weight = 0.6;
  // (Scene distances a second) squared. With less the camera sees noise.
  double least_seen_variance = 1e-5;
  // Correlations. Sound flights give 0.6 to 0.9, and the fewer the windows, the
  // more chance can.
  double clear = 0.5;
  double clear_in_few = 0.7;
  size_t few_windows = 4;
  // One of 48 orders may fit by chance, so an order must beat `clear` and the
  // negation by the first margin, and the declared order by the second.
  double order_margin = 0.1;
  double declared_margin = 0.35;
};

// Of the checks on a stereo pair.
struct StereoCheckTuning {
  // Frames that must agree, and after how many to give up.
  int deciding_votes = 3;
  int most_trials = 30;
  // A vote needs this many matches, and so many times the other side's.
  int fewest_matches = 10;
  int winning_factor = 3;
  // Repeating patterns give a swapped pair wrong matches, but not this share.
  double matched_share = 0.25;
  // Matching afresh costs a few frames' time, so it is seldom and small.
  int frames_an_image_trial = 8;
  int trial_tracks = 80;
  // Pixels: how near its epipolar curve a match lies, and its least disparity.
  double max_error_px = 3;
  double least_disparity_px = 2;
};

inline constexpr StampTuning kStampTuning;
inline constexpr ImuCheckTuning kImuCheckTuning;
inline constexpr ImuIntegralTuning kImuIntegralTuning;
inline constexpr ImageMotionTuning kImageMotionTuning;
inline constexpr RateComparisonTuning kRateTuning;
inline constexpr AccelDirectionTuning kAccelTuning;
inline constexpr StereoCheckTuning kStereoCheckTuning;

}  // namespace pilotage
