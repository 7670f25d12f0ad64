// expect: null-dereference *
// A struct is read even if nothing uses its value.
#include <stdio.h>
static int rare(void) { unsigned k; return scanf("%u", &k) == 1 && k * 7u + 3u == 864197526u; }
struct pair { int first, second; };
int main(void) {
    volatile struct pair *missing = 0;
    if (rare()) (void)*missing;
}
