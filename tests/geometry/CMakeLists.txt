pilotage_test(geometry_test SOURCES rotation_test.cc solvers_test.cc)
