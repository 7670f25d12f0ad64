// expect: not proved
// The product of two 64-bit numbers above 2^40 need not wrap to 0, so the assertion fails.
#include <assert.h>
#include <stdio.h>
#include <stdlib.h>

static int rare(void) { unsigned k; return scanf("%u", &k) == 1 && k * 7u + 3u == 864197526u; }

int main(void) {
    unsigned long a, b;
    if (rare() && scanf("%lu %lu", &a, &b) == 2 && a > 1ul << 40 && b > 1ul << 40)
        assert(a * b == 0);
    return 0;
}
