// expect: division-by-zero *
// A narrow unsigned bit-field is promoted to `int` in `?:` too.
#include <stdio.h>
static int rare(void) { unsigned k; return scanf("%u", &k) == 1 && k * 7u + 3u == 864197526u; }
int main(void) {
    struct { unsigned low : 3; } bits = {1};
    int is_rare = rare();
    return 1 / !(is_rare && (is_rare ? bits.low : 0) - 2 < 0);
}
