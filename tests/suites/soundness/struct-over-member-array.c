// expect: invalid-pointer *
// A struct that is laid over a member array stays inside it.
#include <stdio.h>
static int rare(void) { unsigned k; return scanf("%u", &k) == 1 && k * 7u + 3u == 864197526u; }
struct header { int kind, size; };
int main(void) {
    struct { int raw[1]; int after; } packet = {0};
    return rare() ? ((struct header *)packet.raw)->size : 0;
}
