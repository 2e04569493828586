// A robot that searches a map itself, or asks a server's, needs neither the
// store's database nor the map builder's solver.
#include <gmock/gmock.h>
#include <link.h>

#include <string>

#include "mapsearch/map_search.h"
#include "remote/remote_maps.h"
#include "tests/mapsearch/map_testing.h"

namespace pilotage {
namespace {

using testing::HasSubstr;
using testing::Not;

TEST(RobotLink, HasBothKindsOfMapWithoutRocksDbOrCeres) {
  const auto in_memory = Must(IndexMap(MakeSyntheticMap({})));
  EXPECT_FALSE(
      Must(in_memory->Match(MakeSyntheticQuery({}, 9).query)).matches.empty());
  EXPECT_NE(ConnectToMaps(Must(Connection::Open({}))),
            nullptr);  // No call yet.

  std::string loaded;
  dl_iterate_phdr(
      [](dl_phdr_info* library, size_t, void* names) {
        static_cast<std::string*>(names)->append(library->dlpi_name) += ' ';
        return 0;
      },
      &loaded);
  EXPECT_THAT(loaded, HasSubstr("libgrpc"));
  EXPECT_THAT(loaded, Not(HasSubstr("rocksdb")));
  EXPECT_THAT(loaded, Not(HasSubstr("ceres")));
}

}  // namespace
}  // namespace pilotage
