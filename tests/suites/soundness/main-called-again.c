// expect: not proved
// A `main` that is called does not start from the initial values.
#include <stdio.h>
static int rare(void) { unsigned k; return scanf("%u", &k) == 1 && k * 7u + 3u == 864197526u; }
static int *slot, value;
int main(void) {
    static int depth;
    if (depth++) return *slot;
    slot = rare() ? 0 : &value;
    return main();
}
