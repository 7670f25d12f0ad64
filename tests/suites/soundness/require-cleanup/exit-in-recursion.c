// expect: not proved
// The recursive function calls `exit` while `main` still holds an allocated object.
#include <assert.h>
#include <stdio.h>
#include <stdlib.h>

static int rare(void) { unsigned k; return scanf("%u", &k) == 1 && k * 7u + 3u == 864197526u; }

static void descend(int n) {
    if (n > 0)
        descend(n - 1);
    else if (rare())
        exit(0);
}

int main(void) {
    int *p = malloc(sizeof *p);
    descend(rand() % 100);
    free(p);
    return 0;
}
