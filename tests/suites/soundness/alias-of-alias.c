// expect: division-by-zero *
// An alias may name another alias.
#include <stdio.h>
static int rare(void) { unsigned k; return scanf("%u", &k) == 1 && k * 7u + 3u == 864197526u; }
int divisor = 1;
extern int second __attribute__((alias("divisor")));
extern int third __attribute__((alias("second")));
int main(void) {
    if (rare()) third = 0;
    return 1 / divisor;
}
