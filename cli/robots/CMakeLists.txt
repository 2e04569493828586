target_sources(pilotage PRIVATE commands.cc connection_flags.cc)
target_link_libraries(pilotage PRIVATE pilotage::client pilotage::server)
