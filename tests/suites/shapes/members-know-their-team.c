// expect: proved
// Each member points back to the team that owns it.
#include <assert.h>
#include <stdlib.h>

struct member { struct team *team; struct member *next; };
struct team { int size; struct member *members; struct team *next; };
int main(void) {
    struct team *teams = NULL, *t;
    struct member *m;
    while (rand()) {
        t = calloc(1, sizeof *t); t->next = teams; teams = t;
        while (rand() && t->size < 11) { m = malloc(sizeof *m); m->team = t; m->next = t->members; t->members = m; t->size++; }
    }
    while ((t = teams)) {
        while ((m = t->members)) { assert(m->team == t); t->members = m->next; free(m); t->size--; }
        assert(t->size == 0);
        teams = t->next; free(t);
    }
}
