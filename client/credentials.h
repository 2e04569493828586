// Reads addresses, certificates and tokens. Servers need the same, so it is in
// transport.
#pragma once

#include "transport/credentials.h"
