# For scripts/sanitize: instruments the server's own libraries, and builds the rest as usual.
function(pilotage_sanitize_server)
  foreach(target pilotage_client pilotage_localizer pilotage_mapsearch pilotage_mapstore
                 pilotage_remote pilotage_server pilotage_transport
                 client_test server_test)
    target_compile_options(${target} PRIVATE
      -fsanitize=${PILOTAGE_SANITIZE_SERVER} -O1 -g1 -fno-omit-frame-pointer)
    # Otherwise Eigen would allocate in one way here, and in another in the other libraries.
    target_compile_definitions(${target} PRIVATE EIGEN_MALLOC_ALREADY_ALIGNED=1)
  endforeach()
  if(PILOTAGE_SANITIZE_SERVER STREQUAL thread)
    # With this macro Protobuf's maps have another layout than in Debian's library.
    foreach(target pilotage_client pilotage_remote pilotage_server)
      target_compile_options(${target} PRIVATE -U__SANITIZE_THREAD__ -D_GLIBCXX_TSAN=1)
    endforeach()
    add_library(thread_sanitizer_hooks OBJECT tests/server/thread_sanitizer_hooks.cc)
    target_link_libraries(server_test PRIVATE thread_sanitizer_hooks)
  endif()
endfunction()

add_link_options(-fsanitize=${PILOTAGE_SANITIZE_SERVER})
cmake_language(DEFER CALL pilotage_sanitize_server)
