# A project of its own, which scripts/fuzz builds with clang: the file readers and nothing else.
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
