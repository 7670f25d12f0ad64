// expect: not proved
// A computed `goto` runs no cleanup.
#include <stdio.h>
#include <stdlib.h>
static int rare(void) { unsigned k; return scanf("%u", &k) == 1 && k * 7u + 3u == 864197526u; }
static void drop(void **slot) { free(*slot); }
int main(void) {
    void *target = &&out;
    if (rare()) { __attribute__((cleanup(drop))) void *block = malloc(1); goto *target; }
out:
    return 0;
}
