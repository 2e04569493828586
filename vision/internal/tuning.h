// Every number of this folder that was chosen and not derived, but for those
// that define the descriptor (describer.cc), which stored maps depend on.
//
// "Pixels" are those of the pyramid's finest level, and correlations are
// normalized, from -1 to 1.
#pragma once

#include <cstddef>

namespace pilotage {

struct DetectorTuning {
  // A larger image is halved first: finer detail costs more than it tells.
  size_t max_level_pixels = 1 << 20;
  // In pixels of a level. Samples that lie further apart would alias.
  float widest_sample_spacing = 1.4f;
  // Coarser corners are too few, and too vague to place a landmark.
  int octaves = 4;
  // In pixels of a level: the reach of the blur and of the Hessian.
  int border = 5;
  // Grey levels added to a corner's brightness; in the dark, noise would win.
  float dark_floor = 16;
  // Of a saddle's score, since saddles repeat less well than blobs.
  float saddle_share = 0.5f;
  // Bounds the cost of spreading, which is quadratic in it.
  size_t max_corners_in_tile = 24;
  // A score is divided by 1 + this for each better corner of its tile.
  float crowding_discount = 0.75f;
  // In pixels of a level. Closer corners are one, found at two scales.
  float twin_distance = 1.5f;
  // Of a corner's scale. A track that differs by less describes it already.
  float same_scale_share = 0.2f;
  // How well a keypoint repeats between real images: pixels, and their growth
  // with its scale.
  double sigma_px = 0.6;
  double sigma_px_a_scale = 0.35;
};

struct PatchTuning {
  // Grey levels squared. Below it a patch is flat to within rounding.
  float flat_variance = 0.25f;
  // Gradient energy over variance: about 1 for white noise, less for texture.
  float max_roughness = 0.75f;
  // The weaker direction's gradient energy, in (grey levels a pixel) squared
  // and as a share of the stronger. With less, a patch slides along its edge.
  float min_gradient_energy = 0.3f;
  float min_evenness = 0.04f;
  // The cost of changing the axes by 1, in units of the patch's variance: about
  // what a well textured patch puts against the same change.
  float shape_stiffness = 0.25f;
  // Shares of gradient energy and of variance that damp a shift, so that a
  // straight edge does not slide far along itself.
  float gradient_damping = 2e-3f;
  float variance_damping = 1e-4f;
  // Gauss-Newton steps, and the step in samples after which little remains.
  int max_shift_steps = 8;
  float last_shift_step = 0.4f;
  int max_affine_steps = 10;
  float last_affine_step = 0.06f;
  // Of a step that reverses the last: central differences understate a sharp
  // edge, so steps can overshoot.
  float reversal_share = 0.7f;
  // A warp that moves the rim by under half a sample is not worth applying.
  float slight_warp = 0.06f;
  // A patch whose area changes by a larger factor cannot be recognised.
  double max_area_change = 25;
  // The correlation from which two views of a patch show the same thing.
  float match_correlation = 0.8f;
  // A coarse level that correlates less says nothing.
  float coarse_correlation = 0.5f;
  // A keypoint's scale over the spacing at which a patch just spans its blob.
  float scale_a_spacing = 2.2f;
  // Pixels, beyond its scale, that refinement may move a matched keypoint.
  float max_refinement_px = 1.5f;
};

struct TrackerTuning {
  // Pixels. Nearer the edge, most of a patch is missing.
  int border = 6;
  // Correlations with the anchor. Below the first a point is lost; below the
  // second it is looked for in other ways too, and its anchor is renewed.
  float lost_correlation = 0.75f;
  float sure_correlation = 0.9f;
  // Reaches about 25 pixels from the prediction; the top level twice as far.
  int usual_top_level = 3;
  // An anchor that is stretched by about a third in some direction is renewed:
  // bounds on its area, and on the squared norm of its axes over that.
  float min_anchor_area = 0.65f;
  float max_anchor_area = 1.7f;
  float max_anchor_shear = 2.15f;
  // Pixels. Tracks that come this close are one point.
  float merge_distance = 4;
  // Pixels, and a share of a cell. New tracks keep the larger from the others.
  double min_seed_distance = 8;
  double seed_distance_share = 1.0 / 3;
  // Searching costs the same for one missing track as for ten, so it waits
  // until this share is left.
  double refill_share = 0.9;
  // With tracks in a smaller share of the cells, no cell is passed over.
  double scarce_share = 0.25;
  // Spare corners, for when a cell's best is an edge or beside a track; and the
  // factor on each next one's score, so that all cells are served first.
  size_t seeds_in_cell = 3;
  float runner_up_share = 0.125f;
  // Searches that skip a cell which gave nothing, to save time.
  int barren_cell_rest = 3;
  // Of the finest level's pixel. A track that has grown more is described at
  // this scale, which keyframes still have many corners of.
  float max_described_scale = 4;
};

struct MotionCheckTuning {
  // About twice the unknowns. Fewer pairs cannot outvote a wrong one.
  size_t min_pairs = 12;
  // Bounds on RANSAC's draws, and the chance it accepts that all were bad.
  int min_draws = 4;
  int max_draws = 40;
  double miss_chance = 1e-3;
  int max_steps = 10;  // Of Gauss-Newton, on one draw.
  // Pixels off the epipolar line. Tracks are good to a fraction of the first.
  // The bound is so many median errors, up to the second, when most errors are
  // large: a rolling shutter, or a poor calibration.
  double max_error_px = 0.8;
  double loosest_error_px = 3;
  double median_errors = 5;
  // The vote of a track that has never passed the check. What moves keeps
  // failing it, so it cannot outvote the world by covering more of the image.
  double new_track_vote = 0.1;
  // Frames in a row in which the images must have borne the gyroscope out, for
  // it to overrule most tracks.
  int frames_for_trust = 5;
};

struct FixedPatternTuning {
  // Pixels. A track that stays within the first is at rest, and is fixed if the
  // rotation should have moved it by the second. A dot in front of a moving
  // scene wobbles by about half a pixel.
  float rest_px = 1;
  float proof_px = 8;
  // Pixels a frame. Noise alone moves a track by less.
  float least_flow_px = 0.3f;
  // Tracks that must move as the gyroscope says, for its rotation to count; and
  // the rotation in a frame that counts without them, which no bias gives.
  size_t witnesses = 8;
  double beyond_bias_rad = 0.02;
  // Pixels of rotation between snapshots: a coarse corner's patch has then
  // moved on.
  float snapshot_px = 32;
  // Correlations of gradients. With the first, most of a patch's contrast is
  // fixed. The second asks for no change, since it is used without proof.
  float likeness = 0.6f;
  float unproven_likeness = 0.9f;
  // Proven pixels that are watched. The pattern is reported once a few have
  // been the same in so many more snapshots than not.
  size_t max_spots = 64;
  size_t sure_spots = 3;
  int sure_score = 6;
  // Times the usual corners are looked at where some will be refused.
  int spare_factor = 3;
  // Of a corner's scale: how far from a mask it stays, so that its outline is
  // not taken for a corner.
  float mask_reach = 5;
};

struct RepeatTuning {
  // Rows that are compared. Noise or any motion changes every one.
  int hashed_rows = 24;
  // A rotation that equal images cannot be true through, and that a few lost
  // frames' worth of bias stays under.
  double max_turn_rad = 0.05;
};

struct StereoTuning {
  // The nearest point searched for is this many baselines away.
  double nearest_baselines = 3;
  // Pixels off the epipolar curve, or beyond infinity: a fair calibration's.
  double max_error_px = 1.5;
  // In pixels of the scanned level: cannot miss a peak of a blurred image.
  double scan_step = 1.5;
  // A place that correlates this much less in the scan is not a rival.
  float rival_margin = 0.2f;
  // A rival with under this many times the best's mismatch, plus what noise
  // alone does to a correlation, makes a match ambiguous.
  float ambiguity = 2;
  float correlation_noise = 0.01f;
  // Stereo pairs that a track skips after a failed search, to save time.
  int rest_after_failure = 4;
};

struct MatchingTuning {
  // Of the larger scale, beyond a pixel. Closer keypoints are one corner.
  float twin_reach = 0.75f;
  // How far a match's change of angle and of scale may be from the commonest.
  // Wide, since perspective treats each part of an image differently; a share
  // of them finds the commonest.
  float max_turn_rad = 0.6f;
  float max_octaves = 0.8f;
  float voting_share = 0.65f;
  // Corners of an image among which most of another's tracks are found.
  int appearance_corners = 1000;
};

inline constexpr DetectorTuning kDetectorTuning;
inline constexpr PatchTuning kPatchTuning;
inline constexpr TrackerTuning kTrackerTuning;
inline constexpr MotionCheckTuning kMotionCheckTuning;
inline constexpr FixedPatternTuning kFixedTuning;
inline constexpr RepeatTuning kRepeatTuning;
inline constexpr StereoTuning kStereoTuning;
inline constexpr MatchingTuning kMatchingTuning;

}  // namespace pilotage
