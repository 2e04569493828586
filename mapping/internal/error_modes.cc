#include "mapping/internal/error_modes.h"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <vector>

#include "mapping/internal/pose_errors.h"

namespace pilotage {
namespace {

// About as many keyframes as one camera frame is matched against.
constexpr size_t kNeighbourhoodSize = 16;

// What the modes leave over is still correlated between next neighbours, yet
// the filter takes it as independent. Twice its covariance bounds a correlation
// with two neighbours of up to a half each.
constexpr double kOwnErrorMargin = 2;

// Keeps the covariance of the keyframe that holds the gauge invertible.
constexpr double kLeastOwnSigmaM = 1e-4;
constexpr double kLeastOwnSigmaRad = 1e-5;

class ModeExtractor {
 public:
  ModeExtractor(RowMatrix factor, const ErrorModeOptions& options,
                std::span<KeyframePose> keyframes)
      : factor_(std::move(factor)),
        keyframes_(keyframes),
        lever_m_(options.lever_m),
        next_id_(options.first_id) {}

  // Moves the group's largest modes out of the factor, into shared blocks.
  void Extract(std::span<const int> group, int blocks) {
    Eigen::MatrixXd rows(6 * group.size(), factor_.cols());
    for (size_t i = 0; i < group.size(); ++i) {
      rows.middleRows<6>(6 * i) = Rows(group[i]);
    }
    const Eigen::MatrixXd modes = LeadingModes(rows, 6 * blocks);
    const Eigen::MatrixXd loadings = rows * modes;
    rows.noalias() -= loadings * modes.transpose();
    for (size_t i = 0; i < group.size(); ++i) {
      Rows(group[i]) = rows.middleRows<6>(6 * i);
    }
    for (int block = 0; block < blocks; ++block, ++next_id_) {
      if (loadings.middleCols<6>(6 * block).isZero(1e-9)) continue;
      for (size_t i = 0; i < group.size(); ++i) {
        keyframes_[group[i]].shared.push_back(
            {next_id_, loadings.block<6, 6>(6 * i, 6 * block)});
      }
    }
  }

  // Halves the group until no part is larger than `size`. Keyframes stay
  // together when they look at the same place.
  std::vector<std::span<int>> Split(std::span<int> group, size_t size) const {
    if (group.size() <= size) return {group};
    Eigen::AlignedBox3d box;
    for (const int keyframe : group) box.extend(Focus(keyframe));
    int axis = 0;
    box.sizes().maxCoeff(&axis);
    std::stable_sort(group.begin(), group.end(), [&](int a, int b) {
      return Focus(a)[axis] < Focus(b)[axis];
    });
    std::vector<std::span<int>> parts =
        Split(group.first(group.size() / 2), size);
    for (const auto part : Split(group.subspan(group.size() / 2), size)) {
      parts.push_back(part);
    }
    return parts;
  }

  Matrix6d Remainder(int keyframe) {
    return Rows(keyframe).lazyProduct(Rows(keyframe).transpose());
  }

 private:
  Eigen::Block<RowMatrix, 6, Eigen::Dynamic, true> Rows(Eigen::Index keyframe) {
    return factor_.middleRows<6>(6 * keyframe);
  }

  Eigen::Vector3d Focus(int keyframe) const {
    return keyframes_[keyframe].map_from_cam *
           Eigen::Vector3d(0, 0, lever_m_ / 2);
  }

  // Subspace iteration. It need not converge: any orthonormal columns split the
  // covariance exactly, and better ones only leave less over.
  Eigen::MatrixXd LeadingModes(const Eigen::MatrixXd& rows, int count) const {
    const Eigen::MatrixXd weighted =
        LeverWeights(rows.rows() / 6, lever_m_).asDiagonal() * rows;
    Eigen::MatrixXd modes = GaussianMatrix(rows.cols(), count, 3);
    for (int iteration = 0; iteration < 6; ++iteration) {
      Eigen::MatrixXd images = weighted * modes;
      Orthonormalize(images);
      modes = weighted.transpose() * images;
      Orthonormalize(modes);
    }
    return modes;
  }

  RowMatrix factor_;
  std::span<KeyframePose> keyframes_;
  double lever_m_;
  uint32_t next_id_;
};

}  // namespace

void AssignErrorModes(RowMatrix factor, const ErrorModeOptions& options,
                      std::span<KeyframePose> keyframes) {
  if (keyframes.empty()) return;
  ModeExtractor extractor(std::move(factor), options, keyframes);
  std::vector<int> all(keyframes.size());
  std::iota(all.begin(), all.end(), 0);
  extractor.Extract(all, options.blocks_for_all);
  const auto district_size =
      static_cast<size_t>(std::sqrt(all.size() * kNeighbourhoodSize));
  for (const auto district : extractor.Split(all, district_size)) {
    extractor.Extract(district, 1);
    for (const auto group : extractor.Split(district, kNeighbourhoodSize)) {
      extractor.Extract(group, 2);
    }
  }
  for (const int keyframe : all) {
    keyframes[keyframe].own_covariance =
        kOwnErrorMargin * extractor.Remainder(keyframe) +
        PoseCovariance(kLeastOwnSigmaM, kLeastOwnSigmaRad);
  }
}

}  // namespace pilotage
