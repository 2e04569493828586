#include "transport/connection.h"

#include <gtest/gtest.h>

#include "tests/support/files.h"
#include "transport/credentials.h"

namespace pilotage {
namespace {

TEST(Connection, KnowsLoopbackFromWhatOnlyLooksLikeIt) {
  for (const char* address :
       {"127.0.0.1:1", "127.9.9.9:1", "localhost:1", "[::1]:1"}) {
    EXPECT_TRUE(IsLoopback(address)) << address;
  }
  for (const char* address : {"0.0.0.0:1", "[::]:1", "127.0.0.1.example:1",
                              "localhost.example:1", "127.0.0.1", ":1"}) {
    EXPECT_FALSE(IsLoopback(address)) << address;
  }
}

TEST(Connection, KeepsATokenOffOpenNetworks) {
  ConnectionOptions options{.address = "server.example:7450", .token = "t"};
  EXPECT_FALSE(options.Validate().ok());
  options.insecure = true;
  EXPECT_TRUE(options.Validate().ok());
  options = {.address = "server.example:7450", .tls = true, .token = "t"};
  EXPECT_TRUE(options.Validate().ok());
  options.token = "two\nlines";
  EXPECT_FALSE(options.Validate().ok());
}

TEST(Connection, ReadsATokenAsAnEditorSavesIt) {
  const ScratchFolder folder;
  EXPECT_EQ(*ReadTokenFile(folder.Write("a", "\xEF\xBB\xBF secret\r\n")),
            "secret");
  EXPECT_FALSE(ReadTokenFile(folder.Write("b", "\n")).ok());
  EXPECT_FALSE(ReadTokenFile(folder.path()).ok());
}

}  // namespace
}  // namespace pilotage
