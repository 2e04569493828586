# A project of its own, which scripts/fuzz builds with clang: the file readers and a session.
cmake_minimum_required(VERSION 3.22)
project(pilotage_fuzz LANGUAGES C CXX)

cmake_path(SET PROJECT_SOURCE_DIR NORMALIZE ${CMAKE_CURRENT_SOURCE_DIR}/../..)
set(CMAKE_CXX_STANDARD 20)
set(CMAKE_UNITY_BUILD ON)
set(CMAKE_UNITY_BUILD_BATCH_SIZE 16)
add_compile_options(-O1 -g1 -D_GLIBCXX_ASSERTIONS -fno-sanitize-recover=all
                    -fsanitize=address,undefined,fuzzer-no-link)
add_link_options(-fsanitize=address,undefined,fuzzer)

find_package(Eigen3 3.4 REQUIRED NO_MODULE)
find_package(absl REQUIRED)
find_package(PkgConfig REQUIRED)
include(${PROJECT_SOURCE_DIR}/cmake/targets.cmake)
foreach(folder geometry sensors formats)
  add_subdirectory(${PROJECT_SOURCE_DIR}/${folder} ${folder})
endforeach()
# Eigen's decompositions take minutes to compile with the sanitizers, and parse nothing.
target_compile_options(pilotage_geometry PRIVATE -fno-sanitize=all)

add_executable(fuzz_parser fuzz_parser.cc ../formats/dump.cc)
target_link_libraries(fuzz_parser PRIVATE pilotage::formats)

# The pack's reader is compiled here. What it calls comes from the ordinary build, one folder up,
# and must allocate Eigen's memory in the same way.
find_package(Protobuf REQUIRED)
find_package(ZLIB REQUIRED)
set(built ${CMAKE_BINARY_DIR}/..)
set(reader mapsearch/internal/map_parts.cc mapsearch/internal/place_index.cc
           mapsearch/map_checker.cc mapsearch/pack.cc mapsearch/records.cc proto/map_convert.cc)
list(TRANSFORM reader PREPEND ${PROJECT_SOURCE_DIR}/)
add_executable(fuzz_pack fuzz_pack.cc ${reader})
target_compile_definitions(fuzz_pack PRIVATE NDEBUG EIGEN_MALLOC_ALREADY_ALIGNED=1)
target_include_directories(fuzz_pack PRIVATE ${PROJECT_SOURCE_DIR})
target_include_directories(fuzz_pack SYSTEM PRIVATE ${built}/proto)
foreach(library mapsearch/libpilotage_mapsearch proto/libpilotage_map_proto proto/libpilotage_proto
                mapdata/libpilotage_mapdata
                vision/libpilotage_vision sensors/libpilotage_sensors geometry/libpilotage_geometry)
  target_link_libraries(fuzz_pack PRIVATE ${built}/${library}.a)
endforeach()
# The ordinary build's units hold the reader too. The copy compiled here comes first, and wins.
target_link_options(fuzz_pack PRIVATE -Wl,--allow-multiple-definition)
target_link_libraries(fuzz_pack PRIVATE Eigen3::Eigen absl::statusor absl::str_format absl::time
                      absl::flat_hash_map protobuf::libprotobuf ZLIB::ZLIB hwy)

# A whole session. The front end, the messages and the simulator come from the ordinary build.
find_package(gRPC REQUIRED)
find_package(hwy REQUIRED)
add_library(pilotage::vision STATIC IMPORTED)
set_target_properties(pilotage::vision PROPERTIES
  IMPORTED_LOCATION ${built}/vision/libpilotage_vision.a)
foreach(folder estimator localizer)
  add_subdirectory(${PROJECT_SOURCE_DIR}/${folder} ${folder})
endforeach()
# Tracing each comparison in Eigen's loops takes most of the time, and guides nothing.
target_compile_options(pilotage_estimator PRIVATE -fno-sanitize-coverage=trace-cmp)
set(session server/access.cc server/internal/wire_images.cc server/session.cc
            tests/server/odd_robot.cc)
list(TRANSFORM session PREPEND ${PROJECT_SOURCE_DIR}/)
add_executable(fuzz_session fuzz_session.cc ${session})
target_include_directories(fuzz_session SYSTEM PRIVATE ${built}/proto)
foreach(target pilotage_geometry pilotage_sensors pilotage_estimator pilotage_localizer fuzz_session)
  target_compile_definitions(${target} PRIVATE EIGEN_MALLOC_ALREADY_ALIGNED=1)
endforeach()
target_compile_definitions(fuzz_session PRIVATE NDEBUG)
target_link_libraries(fuzz_session PRIVATE pilotage::localizer)
foreach(library evaluation/simulation/libpilotage_simulation mapsearch/libpilotage_mapsearch
                transport/libpilotage_transport proto/libpilotage_service_proto
                proto/libpilotage_map_proto proto/libpilotage_proto mapdata/libpilotage_mapdata
                vision/libpilotage_vision)
  target_link_libraries(fuzz_session PRIVATE ${built}/${library}.a)
endforeach()
target_link_libraries(fuzz_session PRIVATE pilotage::image_codec pilotage::sensors absl::time
                      absl::flat_hash_map gRPC::grpc++ ZLIB::ZLIB hwy::hwy)
