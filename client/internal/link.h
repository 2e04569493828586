// The thread that keeps a stream to the server open.
#pragma once

#include <memory>

#include "client/internal/exchange.h"
#include "transport/connection.h"

namespace pilotage {

class Link {
 public:
  // `exchange` must outlive the link, which ends it at the latest when it goes.
  Link(Connection connection, Exchange* exchange);
  ~Link();

  // Says that there is something to send. Never waits for the network.
  void Wake();

  // Hangs up, and waits for the thread.
  void Stop();

 private:
  class Impl;
  std::unique_ptr<Impl> impl_;
};

}  // namespace pilotage
