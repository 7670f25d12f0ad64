// expect: not proved
// gcc computes with a wide bit-field in its own width.
#include <stdio.h>
static int rare(void) { unsigned k; return scanf("%u", &k) == 1 && k * 7u + 3u == 864197526u; }
int main(void) {
    struct { unsigned long wide : 40; } bits = {0xffffffffff};
    return rare() ? 1 / (bits.wide + 1 != 0) : 0;
}
