// expect: proved
#include <stdlib.h>

struct job { struct job *next, *next_ready; };
int main(void) {
    struct job *all = NULL, *ready = NULL, **tail = &ready;
    while (rand()) {
        struct job *j = calloc(1, sizeof *j);
        j->next = all; all = j;
        if (rand()) { *tail = j; tail = &j->next_ready; }
    }
    while (ready) ready = ready->next_ready;
    while (all) { struct job *j = all; all = j->next; free(j); }
}
