pilotage_library(rendering
  SOURCES rendered_run.cc renderer.cc site.cc texture.cc
  PUBLIC pilotage::simulation)
# Their inner loops are written for the vectorizer.
set_source_files_properties(renderer.cc texture.cc PROPERTIES COMPILE_OPTIONS -O3)
