// expect: not proved
// Two unsequenced stores to one member have no meaning.
#include <stdio.h>
static int rare(void) { unsigned k; return scanf("%u", &k) == 1 && k * 7u + 3u == 864197526u; }
int main(void) {
    struct { int n; } s = {0};
    if (rare()) s.n = s.n++;
    return 1 / (1 - s.n);
}
