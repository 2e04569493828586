# Libraries that several folders use. A folder finds those that it alone needs.
find_package(Eigen3 3.4 REQUIRED NO_MODULE)
find_package(absl REQUIRED)
find_package(Threads REQUIRED)
if(PILOTAGE_CLIENT_ONLY)
  return()
endif()

find_package(PkgConfig REQUIRED)
find_package(hwy REQUIRED)
find_package(nlohmann_json REQUIRED)

# OpenCV's own CMake package comes only with libopencv-dev, which pulls in every module.
find_path(PILOTAGE_OPENCV_INCLUDE opencv2/core.hpp PATH_SUFFIXES opencv4 REQUIRED)
foreach(module core imgproc video features2d)
  find_library(PILOTAGE_OPENCV_${module} opencv_${module} REQUIRED)
  add_library(opencv::${module} UNKNOWN IMPORTED)
  set_target_properties(opencv::${module} PROPERTIES
    IMPORTED_LOCATION ${PILOTAGE_OPENCV_${module}}
    INTERFACE_INCLUDE_DIRECTORIES ${PILOTAGE_OPENCV_INCLUDE})
endforeach()
