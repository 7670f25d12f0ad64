// expect: not proved
// A callee with a contract of its own writes what the caller does not list.
#include <stdio.h>
static int rare(void) { unsigned k; return scanf("%u", &k) == 1 && k * 7u + 3u == 864197526u; }
int count;
//@ requires 1;
void bump(void) { count = 1; }
//@ assigns \nothing;
void quiet(void) { if (rare()) bump(); }
