// expect: memory-leak *
// The operand that loses the object may come before the one that exits.
#include <stdio.h>
#include <stdlib.h>
static int rare(void) { unsigned k; return scanf("%u", &k) == 1 && k * 7u + 3u == 864197526u; }
static int leave(void) { exit(0); }
static void both(int one, void *other) {}
int main(void) {
    void *block = malloc(1);
    if (rare()) both(leave(), block = 0);
    free(block);
}
