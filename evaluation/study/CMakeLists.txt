pilotage_library(study
  SOURCES filter_errors.cc internal/built_in_scenarios.cc internal/file_scenarios.cc
          internal/summary.cc internal/trial_run.cc scenario.cc study.cc study_report.cc
          tables.cc
  PUBLIC pilotage::localizer pilotage::metrics pilotage::simulation
  PRIVATE pilotage::formats pilotage::report Threads::Threads)
