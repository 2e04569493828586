pilotage_test(playback_test SOURCES run_files_test.cc LIBRARIES pilotage::playback)
