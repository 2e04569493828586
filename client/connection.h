// How a robot reaches a server. Servers need the same, so it is in transport.
#pragma once

#include "transport/connection.h"
