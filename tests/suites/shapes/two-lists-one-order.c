// expect: proved
// Each cell is on the list of all, and some are on a second list, in the same order.
#include <stdlib.h>

struct job { struct job *next, *next_ready; };
int main(void) {
    struct job *all = NULL, *ready = NULL;
    while (rand()) {
        struct job *j = malloc(sizeof *j);
        j->next = all; all = j; j->next_ready = NULL;
        if (rand()) { j->next_ready = ready; ready = j; }
    }
    while (ready) ready = ready->next_ready;
    while (all) { struct job *j = all; all = j->next; free(j); }
}
