// A checkpoint also travels on the wire, so it is in sensors.
#pragma once

#include "sensors/checkpoint.h"
