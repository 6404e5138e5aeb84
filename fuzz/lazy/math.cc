// What libFuzzer and Abseil call. A program whose own code calls libm loads it as it starts,
// and has none of these.

#include "find.h"

#define FORWARD(...) CRASHLINE_STAND_IN("libm.so.6", __VA_ARGS__)

FORWARD(float, ceilf, (float x), (x))
FORWARD(double, log, (double x), (x))
FORWARD(double, log2, (double x), (x))
FORWARD(long double, logl, (long double x), (x))
FORWARD(double, nan, (const char* tag), (tag))
FORWARD(float, nanf, (const char* tag), (tag))
FORWARD(double, nextafter, (double x, double y), (x, y))
FORWARD(double, round, (double x), (x))
FORWARD(double, sqrt, (double x), (x))
