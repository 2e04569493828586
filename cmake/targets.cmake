# pilotage_library(folder SOURCES ... PUBLIC ... PRIVATE ...) defines pilotage::folder.
function(pilotage_library name)
  cmake_parse_arguments(ARG "" "" "SOURCES;PUBLIC;PRIVATE" ${ARGN})
  add_library(pilotage_${name} STATIC ${ARG_SOURCES})
  add_library(pilotage::${name} ALIAS pilotage_${name})
  set_target_properties(pilotage_${name} PROPERTIES EXPORT_NAME ${name})
  target_compile_features(pilotage_${name} PUBLIC cxx_std_20)
  target_include_directories(pilotage_${name} PUBLIC
    $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}> $<INSTALL_INTERFACE:include/pilotage>)
  target_link_libraries(pilotage_${name} PUBLIC ${ARG_PUBLIC} PRIVATE ${ARG_PRIVATE})
endfunction()

# Highway compiles these files once for each instruction set, so they cannot join a unity build.
function(pilotage_vector_sources)
  set_source_files_properties(${ARGN} PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
endfunction()

# pilotage_test(name SOURCES ... LIBRARIES ...) defines the GoogleTest program build/tests/name.
function(pilotage_test name)
  cmake_parse_arguments(ARG "" "" "SOURCES;LIBRARIES" ${ARGN})
  add_executable(${name} ${ARG_SOURCES})
  target_compile_options(${name} PRIVATE -O1)
  target_link_libraries(${name} PRIVATE ${ARG_LIBRARIES} pilotage_test_support)
  set_target_properties(${name} PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests)
  add_test(NAME ${name} COMMAND ${name} WORKING_DIRECTORY ${PROJECT_SOURCE_DIR})
  set_tests_properties(${name} PROPERTIES TIMEOUT 900)
endfunction()
