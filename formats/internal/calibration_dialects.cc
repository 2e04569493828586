#include "formats/internal/calibration_dialects.h"

#include "absl/strings/str_split.h"

namespace pilotage {
namespace {

constexpr absl::string_view kCommonKeys =
    "camera_model intrinsics distortion_model resolution lens_sigma mask "
    "rostopic T_BS T_cam_imu T_cn_cnm1 T_imu_cam mounting_sigma line_delay "
    "line_delay_sigma timeshift_cam_imu timeshift_sigma "
    "gyroscope_noise_density gyroscope_random_walk gyroscope_scale_sigma "
    "accelerometer_noise_density accelerometer_random_walk "
    "accelerometer_scale_sigma";

// With OpenVINS's and EuRoC's spellings.
constexpr KeyRow kKalibrRows[] = {
    {"distortion_coeffs", "distortion_coefficients distortion_coeffs"},
    {"imu_topic", "rostopic"},
    {"gyro_scale", "gyroscopes/M Tw"},
    {"gyro_from_imu", "gyroscopes/C_gyro_i R_IMUtoGYRO"},
    {"gyro_g_sensitivity", "gyroscopes/A Tg"},
    {"accel_scale", "accelerometers/M Ta"},
    {"accel_from_imu", "R_IMUtoACC"},
};

// VINS-Fusion keeps each lens in a file of its own, and VINS-Mono in this one.
constexpr KeyRow kVinsRows[] = {
    {"camera", "cam@_calib"},
    {"camera_count", "num_of_cam"},
    {"lens_file", "cam@_calib"},
    {"camera_model", "model_type"},
    {"parameter",
     "projection_parameters/$ distortion_parameters/$ mirror_parameters/$"},
    {"image_width", "image_width"},
    {"image_height", "image_height"},
    {"T_imu_cam", "body_T_cam@"},
    {"R_imu_cam", "0:extrinsicRotation"},
    {"p_imu_cam", "0:extrinsicTranslation"},
    {"extrinsic_mode", "estimate_extrinsic"},
    {"timeshift_cam_imu", "td"},
    {"rolling_shutter", "rolling_shutter"},
    {"readout", "rolling_shutter_tr"},
    {"rostopic", "image@_topic 0:image_topic"},
    {"imu_topic", "imu_topic"},
    {"gyroscope_noise_density", "gyr_n"},
    {"gyroscope_random_walk", "gyr_w"},
    {"accelerometer_noise_density", "acc_n"},
    {"accelerometer_random_walk", "acc_w"},
};

// Each second spelling is that of the settings before version 1.0.
constexpr KeyRow kOrbSlamRows[] = {
    {"camera", "Camera#.fx 1:Stereo.b 1:Camera.bf"},
    {"depth_camera", "RGBD.DepthMapFactor DepthMapFactor"},
    {"rectifies_itself", "LEFT.K"},
    {"camera_model", "Camera.type"},
    {"parameter", "Camera#.$ 0:Camera.$"},
    {"image_width", "Camera.width"},
    {"image_height", "Camera.height"},
    {"T_imu_cam", "0:IMU.T_b_c1 0:Tbc"},
    {"T_cnm1_cn", "1:Stereo.T_c1_c2 1:Tlr"},
    {"baseline", "1:Stereo.b"},
    {"baseline_times_fx", "1:Camera.bf"},
    {"gyroscope_noise_density", "IMU.NoiseGyro"},
    {"gyroscope_random_walk", "IMU.GyroWalk"},
    {"accelerometer_noise_density", "IMU.NoiseAcc"},
    {"accelerometer_random_walk", "IMU.AccWalk"},
};

constexpr KeyRow kBasaltRows[] = {
    {"camera", "value0/intrinsics/@"},
    {"camera_model", "value0/intrinsics/@/camera_type"},
    {"parameter", "value0/intrinsics/@/intrinsics/$"},
    {"resolution", "value0/resolution/@"},
    {"T_imu_cam", "value0/T_imu_cam/@"},
    {"timeshift_ns", "value0/cam_time_offset_ns"},
    {"gyroscope_noise_density", "value0/gyro_noise_std"},
    {"gyroscope_random_walk", "value0/gyro_bias_std"},
    {"accelerometer_noise_density", "value0/accel_noise_std"},
    {"accelerometer_random_walk", "value0/accel_bias_std"},
    {"gyro_bias_and_correction", "value0/calib_gyro_bias"},
    {"accel_bias_and_correction", "value0/calib_accel_bias"},
};

// ROS's camera_info, as a file or as a printed message, and OpenCV's samples.
constexpr KeyRow kOpenCvRows[] = {
    {"camera_matrix", "camera_matrix cameraMatrix K"},
    {"distortion_coeffs", "distortion_coefficients dist_coeffs distCoeffs D"},
    {"fisheye", "fisheye_model"},
    {"resolution", "image_size imageSize cameraResolution resolution"},
    {"image_width", "image_width width"},
    {"image_height", "image_height height"},
    {"rectification_matrix", "rectification_matrix R"},
    {"projection_matrix", "projection_matrix P"},
};

constexpr CalibrationDialect kDialects[] = {
    {.markers = "cam0 imu0 intrinsics gyroscope_noise_density",
     .rows = kKalibrRows,
     .idle_keys = "cam_overlaps comment model rate_hz sensor_type T_i_b "
                  "time_offset update_rate",
     .nested = true},
    {.markers = "cam0_calib body_T_cam0 model_type",
     .rows = kVinsRows,
     .idle_keys = "camera_name image_height image_width imu",
     .noise_per_sample = true},
    {.markers = "Camera.type Camera1.fx Camera.fx",
     .rows = kOrbSlamRows,
     .idle_keys = "Camera.fps Camera.RGB File.version IMU.Frequency"},
    {.markers = "value0/intrinsics value0/T_imu_cam",
     .rows = kBasaltRows,
     .idle_keys = "imu_update_rate mocap_time_offset_ns mocap_to_imu_offset_ns "
                  "rpmax T_imu_marker T_mocap_world"},
    {.markers = "camera_matrix cameraMatrix K",
     .rows = kOpenCvRows,
     .idle_keys = "camera_name header"},
};

}  // namespace

absl::string_view CalibrationDialect::PathsOf(absl::string_view field) const {
  for (const KeyRow& row : rows) {
    if (row.field == field) return row.paths;
  }
  for (const absl::string_view key : absl::StrSplit(kCommonKeys, ' ')) {
    if (key == field) return key;
  }
  return "";
}

const CalibrationDialect& DialectOf(const YamlNode& root) {
  for (const CalibrationDialect& dialect : kDialects) {
    for (const absl::string_view path : absl::StrSplit(dialect.markers, ' ')) {
      if (!root.Descend(path).empty()) return dialect;
    }
  }
  return kDialects[0];
}

}  // namespace pilotage
