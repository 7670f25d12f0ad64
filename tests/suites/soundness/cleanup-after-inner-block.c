// expect: use-after-free *
// The variables of an inner block have ended when a cleanup runs.
#include <stdio.h>
static int rare(void) { unsigned k; return scanf("%u", &k) == 1 && k * 7u + 3u == 864197526u; }
static void look(int **slot) { if (*slot) **slot = 0; }
int main(void) {
    __attribute__((cleanup(look))) int *slot = 0;
    if (rare()) { int inner; slot = &inner; return 0; }
    return 0;
}
