// expect: not proved
// A large number shifted left by more than 40 bits need not wrap to 0, so the index is out of bounds.
#include <assert.h>
#include <stdio.h>
#include <stdlib.h>

static int rare(void) { unsigned k; return scanf("%u", &k) == 1 && k * 7u + 3u == 864197526u; }

int main(void) {
    unsigned long a, b;
    char table[1] = {0};
    if (rare() && scanf("%lu %lu", &a, &b) == 2 && a > 1ul << 40 && b > 40 && b < 60)
        return table[a << b];
    return 0;
}
