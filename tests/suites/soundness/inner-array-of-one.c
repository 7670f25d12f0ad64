// expect: invalid-pointer *
// Only an array at the very end of a struct is flexible.
#include <stdio.h>
static int rare(void) { unsigned k; return scanf("%u", &k) == 1 && k * 7u + 3u == 864197526u; }
struct inner { int count; int values[1]; };
struct outer { struct inner inner; int after; };
int main(void) {
    struct outer outer = {0};
    return outer.inner.values[rare()];
}
