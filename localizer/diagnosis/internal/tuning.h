// Every number of the diagnosis that was chosen and not derived.
#pragma once

#include <cstddef>
#include <cstdint>

namespace pilotage {

// How many sigmas make an estimate sure: one false alarm in 700 at worst, for a
// rig that is just at its tolerance.
inline constexpr double kSureSigmas = 3;

// Of the checks on stamps alone.
struct StampTuning {
  // Streams that lie this far apart, after so many frames, will not meet.
  double apart_s = 3;
  int64_t frames_for_clocks = 20;
  // Bursts: so many of the intervals judged together are this many times the
  // median, and longer than a delay that matters.
  int bursts = 4;
  double burst_factor = 4;
  double least_burst_s = 0.01;
  // Intervals that are judged together, and the fewest at the end of a stream.
  size_t intervals = 100;
  size_t fewest_imu_intervals = 10;
  size_t fewest_frame_intervals = 40;
  // No IMU for navigation is outside these, so the stamps' unit is wrong.
  double least_rate_hz = 20;
  double most_rate_hz = 4e4;
  // Between the usual settings of 50 and 100 Hz. Slower sampling aliases a
  // vehicle's vibration.
  double slow_rate_hz = 60;
  // The sigma of an image's stamp that costs over a pixel in a brisk turn.
  double max_jitter_s = 0.003;
  // Stamps are sound if this share of their intervals are multiples of the
  // median over at most so many: dropped frames and a few late ones are no
  // jitter.
  double on_grid_share = 0.8;
  int finest_grid = 3;
  // Slower frames are chosen keyframes, and not a camera's steady output.
  double longest_frame_period_s = 0.25;
};

struct ClipTuning {
  // Just under the smallest ranges in use: 125 degrees a second, and 2 g.
  double least_gyro_range = 2.1;
  double least_accel_range = 19;
  // Shares of the extreme within which a reading is at it, and near it. A
  // smooth peak spends six times as long near as at.
  double at_share = 0.001;
  double near_share = 0.05;
  // Separate clippings that make a fault of the rig, and not a knock.
  int64_t visits = 10;
  // Samples after which an extreme that came once is forgotten.
  int64_t spike_memory = 1000;
};

struct GravityTuning {
  // The share of gravity that the filter's priors on scale and offset cover.
  double max_error = 0.05;
  // m/s. More than a lift's or a drone's change of climb rate.
  double max_speed_change = 6;
  // Long enough for a bend to average out, and short enough for a gyroscope's
  // bias of 5 degrees a second to shorten the mean by only 2%.
  double window_s = 8;
  // The check ends here, before a long bend could pass for a wrong scale.
  double longest_s = 30;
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
  // After a longer leap the history begins anew, which bounds a sample's cost.
  int64_t clock_jump_ns = 1'000'000'000;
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
  // Residuals that differ by less are alike: that of two degrees.
  double least_residual = 0.001;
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

// Of the fit of gyroscope scale, lens and readout time.
struct CalibrationFitTuning {
  // Errors beyond these are named: the filter estimates smaller ones itself.
  // The first holds for the gyroscope, the focal length and the distortion.
  double max_scale_error = 0.05;
  double max_readout_error_s = 0.04;
  // Tracks outlast a motion, and their errors with them: on real recordings the
  // estimates scatter this much more than the motions do.
  double sigma_factor = 2;
  // Neighbouring motions mostly share their frames, so only one in this many
  // keeps its points.
  int motion_stride = 3;
  size_t fewest_motions = 8;  // To measure their scatter.
  // A prior, in each error's own unit, that any real fault lies within.
  double wide_sigma = 0.2;
  double least_sigma_px = 0.2;   // No track holds better for half a second.
  int64_t step_ns = 20'000'000;  // Short enough for coning not to matter.
  int iterations = 10;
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
  // Errors beyond these are named. A fifth of a degree is two pixels of a
  // usual lens, where stereo matches are lost; so is the lag at 0.5 rad/s.
  double max_rotation_rad = 0.0035;
  double max_lag_s = 0.01;
  // The wait after the nth trial of the alignment is n times this.
  double trial_spacing_s = 0.1;
  // Points of one trial: three times the unknowns, and a bound on its cost.
  size_t fewest_fit_points = 30;
  size_t most_fit_points = 150;
  // Priors that any real motion and fault lie within.
  double travel_sigma_m = 5;
  double rotation_sigma_rad = 0.03;
  double lag_sigma_s = 0.1;
  // The fit ends at a step that is this many times smaller than its sigma.
  int iterations = 20;
  double settled_factor = 4;
};

inline constexpr StampTuning kStampTuning;
inline constexpr ClipTuning kClipTuning;
inline constexpr GravityTuning kGravityTuning;
inline constexpr CalibrationFitTuning kCalibrationTuning;
inline constexpr ImuCheckTuning kImuCheckTuning;
inline constexpr ImuIntegralTuning kImuIntegralTuning;
inline constexpr ImageMotionTuning kImageMotionTuning;
inline constexpr RateComparisonTuning kRateTuning;
inline constexpr AccelDirectionTuning kAccelTuning;
inline constexpr StereoCheckTuning kStereoCheckTuning;

}  // namespace pilotage
