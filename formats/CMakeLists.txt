find_package(BZip2 REQUIRED)
find_package(EXPAT REQUIRED)
find_package(PNG REQUIRED)
find_package(SQLite3 REQUIRED)
find_package(ZLIB REQUIRED)
find_package(yaml-cpp REQUIRED)
pkg_check_modules(BAG_CODECS REQUIRED IMPORTED_TARGET GLOBAL liblz4 libzstd)
pkg_check_modules(TURBOJPEG REQUIRED IMPORTED_TARGET GLOBAL libturbojpeg)

# Apart, so that the client and the server can link it without the file readers.
pilotage_library(image_codec
  SOURCES image_codec.cc internal/jpeg.cc internal/png.cc internal/raw_pixels.cc
          internal/tone_map.cc
  PUBLIC pilotage::sensors
  PRIVATE PkgConfig::TURBOJPEG PNG::PNG)

pilotage_library(formats
  SOURCES
    calibration.cc calibration_writer.cc colmap_reader.cc colmap_writer.cc euroc_writer.cc files.cc
    mask.cc matches.cc recording.cc sample_files.cc settings_file.cc survey.cc trajectory.cc
    video.cc internal/calibration_dialects.cc internal/calibration_file.cc
    internal/calibration_folder.cc internal/calibration_imu.cc internal/calibration_keys.cc
    internal/calibration_lens.cc internal/calibration_merger.cc internal/colmap_camera.cc
    internal/container.cc internal/euroc.cc internal/euroc_tables.cc internal/input_file.cc
    internal/line_reader.cc internal/numbers.cc internal/recording_calibration.cc
    internal/replacement.cc internal/sensor_choice.cc internal/spelling.cc internal/steady_tone.cc
    internal/table_layout.cc internal/table_reader.cc internal/word_reader.cc internal/xml.cc
    internal/yaml.cc internal/bag/bag.cc internal/bag/bag_calibration.cc internal/bag/bag_file.cc
    internal/bag/chunked_bag.cc internal/bag/decompress.cc internal/bag/mcap.cc
    internal/bag/messages.cc internal/bag/rig_messages.cc internal/bag/ros1_bag.cc
    internal/bag/split_imu.cc internal/bag/sqlite_bag.cc
  PUBLIC pilotage::image_codec
  PRIVATE absl::cleanup BZip2::BZip2 EXPAT::EXPAT PkgConfig::BAG_CODECS SQLite::SQLite3 yaml-cpp
          ZLIB::ZLIB)
