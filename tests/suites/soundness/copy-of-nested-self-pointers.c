// expect: not proved
// The copied heads still point into the original array, so the assertion fails.
#include <assert.h>
#include <stdio.h>
#include <stdlib.h>

static int rare(void) { unsigned k; return scanf("%u", &k) == 1 && k * 7u + 3u == 864197526u; }

struct head { struct head *next; int count; };
struct bucket { struct head heads[2]; };

static void init(struct bucket *b) {
    b->heads[0].next = &b->heads[0];
    b->heads[0].count = 0;
    b->heads[1].next = &b->heads[1];
    b->heads[1].count = 0;
}

int main(void) {
    struct bucket old[10], copy;
    for (int i = 0; i < 10; i++)
        init(&old[i]);
    while (rand() % 2) {}
    copy = old[3];
    if (rare())
        assert(copy.heads[1].next == &copy.heads[1]);
    return 0;
}
