# Compiler settings. No -march flag: vector kernels choose their instructions at run time, and
# Eigen types keep the alignment that Debian's Ceres was built with.
set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)

option(PILOTAGE_WERROR "Treat warnings as errors" ${PROJECT_IS_TOP_LEVEL})
set(PILOTAGE_SANITIZE "" CACHE STRING "Value for -fsanitize=, such as address,undefined")

if(PROJECT_IS_TOP_LEVEL)
  if(NOT CMAKE_BUILD_TYPE)
    set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
  endif()
  set(CMAKE_CXX_FLAGS_RELEASE "-O2 -DNDEBUG")
  set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
  find_program(PILOTAGE_CCACHE ccache)
  if(PILOTAGE_CCACHE)
    set(CMAKE_CXX_COMPILER_LAUNCHER ${PILOTAGE_CCACHE})
  endif()
  find_program(PILOTAGE_MOLD mold)
  if(PILOTAGE_MOLD)
    add_link_options(-fuse-ld=mold)
  endif()
  add_link_options(-Wl,--as-needed)
endif()

add_compile_options(-Wall -Wextra -fno-math-errno $<$<BOOL:${PILOTAGE_WERROR}>:-Werror>)
# Designated initializers leave the other members at their defaults on purpose.
add_compile_options(-Wno-missing-field-initializers)
# GCC 12 reports these two inside Eigen and libstdc++ for correct code.
add_compile_options("$<$<CXX_COMPILER_ID:GNU>:-Wno-maybe-uninitialized;-Wno-restrict>")
# In a unity build every source file is a header, which this warning takes amiss.
if(CMAKE_UNITY_BUILD)
  add_compile_options($<$<CXX_COMPILER_ID:GNU>:-Wno-subobject-linkage>)
endif()
if(PILOTAGE_SANITIZE)
  add_compile_options(-fsanitize=${PILOTAGE_SANITIZE} -fno-omit-frame-pointer -g1)
  add_link_options(-fsanitize=${PILOTAGE_SANITIZE})
endif()
