// expect: not proved
// A constant struct that stands in for a missing argument has no zero in its array, so strlen reads past it.
#include <stdio.h>
#include <string.h>
static int rare(void) { unsigned k; return scanf("%u", &k) == 1 && k * 7u + 3u == 864197526u; }
struct code { char text[2]; };
static const struct code fallback = {"ab"};
int length(const struct code *code) {
  if (!code) code = &fallback;
  return rare() ? strlen(code->text) : 0;
}
