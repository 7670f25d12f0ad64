// expect: proved
// Neighbours of a two-way list change places.
#include <assert.h>
#include <stdlib.h>

struct node { struct node *next, *prev; };
int main(void) {
    struct node head = {0}, *a, *b;
    while (rand()) { a = malloc(sizeof *a); a->next = head.next; a->prev = &head; if (a->next) a->next->prev = a; head.next = a; }
    for (a = head.next; a && (b = a->next); a = a->next) {
        a->prev->next = b; b->prev = a->prev; a->next = b->next;
        if (a->next) a->next->prev = a;
        b->next = a; a->prev = b;
    }
    for (a = head.next; a; a = a->next) assert(a->prev->next == a);
    while ((a = head.next)) { head.next = a->next; free(a); }
}
