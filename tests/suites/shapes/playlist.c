// expect: proved
// A two-way list with a cursor that moves both ways and deletes.
#include <stdio.h>
#include <stdlib.h>

struct song { int id; struct song *next, *prev; };
int main(void) {
    struct song *first = NULL, *now = NULL;
    for (int c; (c = getchar()) != EOF;) {
        if (c == 'a') {
            struct song *s = calloc(1, sizeof *s);
            if (now) { s->prev = now; s->next = now->next; if (s->next) s->next->prev = s; now->next = s; } else first = s;
            now = s;
        } else if (c == 'n' && now && now->next) now = now->next;
        else if (c == 'p' && now && now->prev) now = now->prev;
        else if (c == 'd' && now) {
            struct song *s = now;
            if (s->prev) s->prev->next = s->next; else first = s->next;
            if (s->next) s->next->prev = s->prev;
            now = s->next ? s->next : s->prev;
            free(s);
        }
    }
    while ((now = first)) { first = now->next; free(now); }
}
