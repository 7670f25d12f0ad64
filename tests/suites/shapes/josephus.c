// expect: proved
// People leave a ring until one is left.
#include <assert.h>
#include <stdlib.h>

struct person { int seat; struct person *next; };
int main(void) {
    int n = rand() % 1000 + 1, step = rand() % 7;
    struct person *last = malloc(sizeof *last);
    last->seat = 0; last->next = last;
    for (int i = 1; i < n; i++) { struct person *p = malloc(sizeof *p); p->seat = i; p->next = last->next; last = last->next = p; }
    for (; n > 1; n--) {
        for (int i = 0; i < step; i++) last = last->next;
        struct person *out = last->next;
        last->next = out->next; free(out);
    }
    assert(last->next == last);
    free(last);
}
