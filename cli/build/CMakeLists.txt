target_sources(pilotage PRIVATE commands.cc)
