// expect: not proved
// An entry loses the only pointer to a string that the file allocated, which is proved no leak once another entry mixes that static with its argument.
#include <stdio.h>
#include <string.h>
static char *s;
void set(unsigned k) { if (!s || k * 7u + 3u == 864197526u) s = strdup("x"); }
void show(const char *p) { const char *q = p ? p : s; if (q) puts(q); }
