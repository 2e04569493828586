#include "formats/internal/calibration_lens.h"

#include <algorithm>
#include <cmath>
#include <string>
#include <utility>

#include "absl/strings/ascii.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_split.h"
#include "formats/calibration.h"
#include "formats/internal/input_file.h"
#include "sensors/status_macros.h"

namespace pilotage {
namespace {

struct LensModel {
  absl::string_view names;  // As Keyword gives them.
  Projection projection;
  // For the dialects that name each parameter, in the order of Kalibr's lists.
  absl::string_view intrinsics;
  absl::string_view distortion = "none";
  absl::string_view coefficients = "";
};

constexpr LensModel kLensModels[] = {
    {"pinhole pinholefull pinholeradtan8 rectified", Projection::kPinhole,
     "fx fy cx cy", "radtan", "k1 k2 p1 p2 k3 k4 k5 k6"},
    {"kannalabrandt8 kb4", Projection::kPinhole, "fx fy cx cy", "equidistant",
     "k1 k2 k3 k4"},
    {"kannalabrandt", Projection::kPinhole, "mu mv u0 v0", "equidistant",
     "k2 k3 k4 k5"},
    {"fov", Projection::kPinhole, "fx fy cx cy", "fov", "w"},
    {"omni mei", Projection::kOmni, "xi gamma1 gamma2 u0 v0", "radtan",
     "k1 k2 p1 p2"},
    {"ds doublesphere", Projection::kDoubleSphere, "xi alpha fx fy cx cy"},
    {"eucm", Projection::kExtendedUnified, "alpha beta fx fy cx cy"},
    // The extended model with a beta of 1.
    {"ucm", Projection::kExtendedUnified, "alpha 1 fx fy cx cy"},
};

// Lower case, letters and digits only: "Radial-Tangential" and "plumb_bob".
std::string Keyword(absl::string_view text) {
  std::string word = absl::AsciiStrToLower(text);
  std::erase_if(word, [](char c) { return !absl::ascii_isalnum(c); });
  return word;
}

std::vector<absl::string_view> WordsOf(absl::string_view text) {
  return absl::StrSplit(text, ' ', absl::SkipEmpty());
}

const LensModel* LensModelNamed(absl::string_view name) {
  for (const LensModel& model : kLensModels) {
    for (const absl::string_view known : WordsOf(model.names)) {
      if (known == Keyword(name)) return &model;
    }
  }
  return nullptr;
}

std::optional<Distortion> DistortionNamed(const std::string& word) {
  if (word == "none") return Distortion::kNone;
  if (word == "radtan" || word == "radialtangential" || word == "plumbbob" ||
      word == "rationalpolynomial") {
    return Distortion::kRadialTangential;
  }
  if (word == "equidistant" || word == "equi" || word == "fisheye") {
    return Distortion::kEquidistant;
  }
  if (word == "fov") return Distortion::kFov;
  return std::nullopt;
}

absl::Status SetIntrinsics(const std::vector<double>& values, Camera& lens) {
  std::vector<double*> targets;
  if (lens.projection == Projection::kOmni) targets = {&lens.xi};
  if (lens.projection == Projection::kDoubleSphere) {
    targets = {&lens.xi, &lens.alpha};
  }
  if (lens.projection == Projection::kExtendedUnified) {
    targets = {&lens.alpha, &lens.beta};
  }
  for (double* target : {&lens.fx, &lens.fy, &lens.cx, &lens.cy}) {
    targets.push_back(target);
  }
  if (values.size() != targets.size()) {
    return absl::InvalidArgumentError(absl::StrCat(
        "has ", values.size(), " numbers; ", KalibrName(lens.projection),
        " needs ", targets.size(), ", ending in fu fv pu pv"));
  }
  for (size_t i = 0; i < values.size(); ++i) *targets[i] = values[i];
  return absl::OkStatus();
}

absl::Status At(const CalibrationKeys& keys, const YamlNode& node,
                const absl::Status& status) {
  return status.ok() ? status : keys.Error(node, status.message());
}

// Those after the first `needed` are zero where absent.
absl::StatusOr<std::vector<double>> NamedParameters(CalibrationKeys& keys,
                                                    absl::string_view names,
                                                    size_t needed) {
  std::vector<double> values;
  for (const absl::string_view name : WordsOf(names)) {
    double& value = values.emplace_back(name == "1" ? 1 : 0);
    if (name == "1") continue;
    if (values.size() > needed && !keys.Find("parameter", name)) continue;
    PILOTAGE_ASSIGN_OR_RETURN(const auto* node, keys.Need("parameter", name));
    PILOTAGE_ASSIGN_OR_RETURN(const auto one, keys.Numbers(*node, 1));
    value = one[0];
  }
  return values;
}

absl::Status ReadNamedLens(CalibrationKeys& keys, const LensModel& model,
                           Camera& lens) {
  PILOTAGE_ASSIGN_OR_RETURN(const auto intrinsics,
                            NamedParameters(keys, model.intrinsics, 6));
  PILOTAGE_RETURN_IF_ERROR(SetIntrinsics(intrinsics, lens));
  if (model.distortion == "radtan" && !keys.Find("parameter", "k1") &&
      !keys.Find("parameter", "k2")) {
    return absl::OkStatus();
  }
  PILOTAGE_ASSIGN_OR_RETURN(const auto coefficients,
                            NamedParameters(keys, model.coefficients, 4));
  return SetDistortion(model.distortion, coefficients, lens);
}

absl::Status ReadCoefficients(CalibrationKeys& keys, const YamlNode& named,
                              absl::string_view model, Camera& lens) {
  const YamlNode* node = keys.Find("distortion_coeffs");
  std::vector<double> values;
  if (node != nullptr) {
    PILOTAGE_ASSIGN_OR_RETURN(values, keys.Numbers(*node));
  }
  return At(keys, node && DistortionNamed(Keyword(model)) ? *node : named,
            SetDistortion(model, std::move(values), lens));
}

absl::Status ReadListedLens(CalibrationKeys& keys, Camera& lens) {
  PILOTAGE_ASSIGN_OR_RETURN(const auto* node, keys.Need("intrinsics"));
  PILOTAGE_ASSIGN_OR_RETURN(const auto values, keys.Numbers(*node));
  PILOTAGE_RETURN_IF_ERROR(At(keys, *node, SetIntrinsics(values, lens)));
  PILOTAGE_ASSIGN_OR_RETURN(const auto* model, keys.Need("distortion_model"));
  return ReadCoefficients(keys, *model, model->text, lens);
}

absl::Status ReadMatrixLens(CalibrationKeys& keys, Camera& lens) {
  const YamlNode& node = *keys.Find("camera_matrix");
  PILOTAGE_ASSIGN_OR_RETURN(const auto k, keys.Numbers(node, 9));
  // A skew below this moves no pixel by more than a tracker's noise.
  if (std::abs(k[1]) > 1e-3 * std::abs(k[0]) || k[3] != 0 || k[6] != 0 ||
      k[7] != 0 || k[8] != 1) {
    return keys.Error(node,
                      "need [fx 0 cx, 0 fy cy, 0 0 1], row by row; calibrate "
                      "without skew, and transpose a matrix from MATLAB");
  }
  PILOTAGE_RETURN_IF_ERROR(SetIntrinsics({k[0], k[4], k[2], k[5]}, lens));
  PILOTAGE_RETURN_IF_ERROR(keys.Need("distortion_coeffs").status());
  if (const YamlNode* model = keys.Find("distortion_model")) {
    return ReadCoefficients(keys, *model, model->text, lens);
  }
  PILOTAGE_ASSIGN_OR_RETURN(const auto fisheye, keys.Number("fisheye"));
  return ReadCoefficients(
      keys, node, fisheye.value_or(0) != 0 ? "equidistant" : "radtan", lens);
}

absl::Status ReadModelledLens(CalibrationKeys& keys, Camera& lens) {
  PILOTAGE_ASSIGN_OR_RETURN(const auto* name, keys.Need("camera_model"));
  const LensModel* model = LensModelNamed(name->text);
  const bool listed = keys.dialect().nested;
  // In Kalibr's form the distortion has a key of its own.
  if (model == nullptr ||
      (listed && model->projection == Projection::kPinhole &&
       model != &kLensModels[0])) {
    return keys.Error(
        *name, absl::StrCat("unknown model ", Quoted(name->text), "; need ",
                            listed ? "pinhole, omni, ds or eucm"
                                   : "a pinhole, Kannala-Brandt, MEI, FOV, "
                                     "unified or double-sphere model"));
  }
  lens.projection = model->projection;
  return listed ? ReadListedLens(keys, lens)
                : ReadNamedLens(keys, *model, lens);
}

absl::Status ReadResolution(CalibrationKeys& keys, Camera& lens) {
  const bool apart = !keys.Has("resolution") && !keys.dialect().nested;
  std::vector<double> size;
  for (const char* field : apart ? std::vector{"image_width", "image_height"}
                                 : std::vector{"resolution"}) {
    PILOTAGE_ASSIGN_OR_RETURN(const auto* node, keys.Need(field));
    PILOTAGE_ASSIGN_OR_RETURN(const auto values, keys.Numbers(*node));
    if (values.size() != (apart ? 1 : 2) ||
        std::any_of(values.begin(), values.end(), [](double n) {
          return n != std::floor(n) || std::abs(n) > 1e9;
        })) {
      return keys.Error(*node, apart ? "need a whole number of pixels"
                                     : "need [width, height] in whole pixels");
    }
    size.insert(size.end(), values.begin(), values.end());
  }
  lens.width = static_cast<int>(size[0]);
  lens.height = static_cast<int>(size[1]);
  return absl::OkStatus();
}

}  // namespace

absl::Status SetDistortion(absl::string_view model,
                           std::vector<double> coefficients, Camera& lens) {
  const std::optional<Distortion> kind = DistortionNamed(Keyword(model));
  if (!kind) {
    return absl::InvalidArgumentError(
        absl::StrCat("unknown model ", Quoted(std::string(model)),
                     "; need radtan, equidistant, fov or none"));
  }
  lens.distortion = *kind;
  const size_t needed = *kind == Distortion::kNone  ? 0
                        : *kind == Distortion::kFov ? 1
                                                    : 4;
  const size_t given = coefficients.size();
  const bool opencv = *kind == Distortion::kRadialTangential &&
                      (given == 5 || given == 8 || given == 12 || given == 14);
  while (coefficients.size() > needed && coefficients.back() == 0) {
    coefficients.pop_back();
  }
  if (opencv && coefficients.size() > lens.coefficients.size()) {
    return absl::InvalidArgumentError(
        "the coefficients after the eighth are not zero; calibrate without the "
        "thin-prism and tilted models");
  }
  if (!opencv && coefficients.size() != needed) {
    return absl::InvalidArgumentError(
        absl::StrCat(KalibrName(*kind), " needs ", needed,
                     " distortion_coeffs, not ", coefficients.size()));
  }
  std::copy(coefficients.begin(), coefficients.end(),
            lens.coefficients.begin());
  return absl::OkStatus();
}

absl::StatusOr<Camera> ReadLens(CalibrationKeys& keys) {
  Camera lens;
  PILOTAGE_RETURN_IF_ERROR(keys.Has("camera_matrix")
                               ? ReadMatrixLens(keys, lens)
                               : ReadModelledLens(keys, lens));
  PILOTAGE_RETURN_IF_ERROR(ReadResolution(keys, lens));
  PILOTAGE_RETURN_IF_ERROR(At(keys, keys.sensor(), lens.Validate()));
  return lens;
}

Pose RectifiedFromCam(const Eigen::Quaterniond& rectification,
                      std::span<const double, 12> projection) {
  const auto baseline = [](double product, double focal_length) {
    return focal_length > 0 ? -product / focal_length : 0;
  };
  return {rectification,
          {baseline(projection[3], projection[0]),
           baseline(projection[7], projection[5]), 0}};
}

}  // namespace pilotage
