#include "benchmarks/klt_baseline.h"

#include <opencv2/core.hpp>
#include <opencv2/imgproc.hpp>
#include <opencv2/video/tracking.hpp>
#include <utility>

#include "benchmarks/recorded_run.h"
#include "sensors/status_macros.h"

namespace pilotage {
namespace {

cv::Mat CopyToMat(const Image& image) {
  return cv::Mat(image.pixels, /*copyData=*/true).reshape(1, image.height);
}

}  // namespace

absl::StatusOr<KltBaseline> KltBaseline::Load(
    const std::filesystem::path& recording) {
  constexpr int kCorners = 200;
  // A floor so low that even the darkest image gives its 200.
  constexpr double kQuality = 1e-4, kSpacingPx = 10;
  cv::setNumThreads(1);
  PILOTAGE_ASSIGN_OR_RETURN(RecordedRun run, LoadRecordedRun(recording));
  KltBaseline baseline;
  for (Frame& frame : run.frames) {
    std::vector<cv::Point2f> corners;
    cv::goodFeaturesToTrack(CopyToMat(frame.images[0]), corners, kCorners,
                            kQuality, kSpacingPx);
    baseline.corners_.emplace_back();
    for (const cv::Point2f& corner : corners) {
      baseline.corners_.back().emplace_back(corner.x, corner.y);
    }
    baseline.images_.push_back(std::move(frame.images[0]));
  }
  return baseline;
}

double KltBaseline::SecondsPerFrame() const {
  constexpr int kMaxLevel = 5;
  const cv::Size window(15, 15);
  std::vector<cv::Mat> previous, current;
  std::vector<cv::Point2f> from, to;
  std::vector<uint8_t> found;
  std::vector<float> errors;
  double total_s = 0;
  for (size_t i = 0; i < images_.size(); ++i) {
    const cv::Mat image =
        CopyToMat(images_[i]);  // In cache, as if just decoded.
    const double start_s = ThreadCpuSeconds();
    cv::buildOpticalFlowPyramid(image, current, window, kMaxLevel);
    if (!from.empty()) {
      cv::calcOpticalFlowPyrLK(previous, current, from, to, found, errors,
                               window, kMaxLevel);
    }
    if (i > 0) total_s += ThreadCpuSeconds() - start_s;
    std::swap(previous, current);
    from.clear();
    for (const Eigen::Vector2f& corner : corners_[i]) {
      from.emplace_back(corner.x(), corner.y());
    }
  }
  return total_s / static_cast<double>(images_.size() - 1);
}

}  // namespace pilotage
