// expect: proved
// Jobs take turns in a `CIRCLEQ` until their work is done.
#include <assert.h>
#include <stdlib.h>
#include <sys/queue.h>

struct job { int left; CIRCLEQ_ENTRY(job) turn; };
int main(void) {
    CIRCLEQ_HEAD(, job) ring;
    struct job *j;
    CIRCLEQ_INIT(&ring);
    while (rand()) { j = malloc(sizeof *j); j->left = rand() % 9 + 1; CIRCLEQ_INSERT_TAIL(&ring, j, turn); }
    while (!CIRCLEQ_EMPTY(&ring)) {
        j = CIRCLEQ_FIRST(&ring);
        CIRCLEQ_REMOVE(&ring, j, turn);
        assert(j->left > 0);
        if (--j->left) CIRCLEQ_INSERT_TAIL(&ring, j, turn); else free(j);
    }
}
