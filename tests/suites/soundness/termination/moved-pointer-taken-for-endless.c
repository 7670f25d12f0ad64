// expect: proved
// The loop ends after one round, and its two states differ only by swapping an object and NULL.
#include <stdlib.h>

void run(void) {
    int *from = malloc(sizeof *from), *to = NULL;
    while (from) {
        to = from;
        from = NULL;
    }
    free(to);
}
