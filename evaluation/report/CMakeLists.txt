pilotage_library(report
  SOURCES elapsed_clock.cc internal/axes.cc internal/run_plots.cc internal/top_view.cc
          map_report.cc page.cc plot.cc run_report.cc
  PUBLIC pilotage::mapdata
  PRIVATE pilotage::metrics)
