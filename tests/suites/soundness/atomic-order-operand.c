// expect: null-dereference *
// The memory order of an atomic builtin is evaluated.
#include <stdio.h>
static int rare(void) { unsigned k; return scanf("%u", &k) == 1 && k * 7u + 3u == 864197526u; }
int main(void) {
    int value = 0, *missing = 0;
    return rare() ? __atomic_load_n(&value, *missing) : 0;
}
