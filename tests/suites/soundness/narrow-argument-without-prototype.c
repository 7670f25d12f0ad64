// expect: not proved
// An `int` does not fill a `long` parameter.
#include <stdio.h>
static int rare(void) { unsigned k; return scanf("%u", &k) == 1 && k * 7u + 3u == 864197526u; }
static long sign();
int main(void) { return rare() ? 1 / (int)sign(-1) : 0; }
static long sign(value) long value; { return value < 0; }
