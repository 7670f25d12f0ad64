// expect: invalid-pointer *
// A `const` variable cannot be written through a cast.
#include <stdio.h>
static int rare(void) { unsigned k; return scanf("%u", &k) == 1 && k * 7u + 3u == 864197526u; }
int main(void) {
    const int limit = 1;
    if (rare()) *(int *)&limit = 2;
    return 0;
}
