target_sources(pilotage PRIVATE
  backup_file.cc commands.cc deployment.cc
  map_activate.cc map_backup.cc map_delete.cc map_list.cc map_restore.cc map_show.cc
  map_text.cc map_verify.cc where.cc)
target_link_libraries(pilotage PRIVATE
  pilotage::formats pilotage::mapstore pilotage::report pilotage::server absl::time
  nlohmann_json::nlohmann_json)
