// expect: proved
#include <stdlib.h>

struct item { struct item *n1, *n2; };
int main(void) {
    struct item *head = malloc(sizeof *head), *tail = malloc(sizeof *tail);
    head->n1 = head->n2 = tail; tail->n1 = tail->n2 = NULL;
    while (rand()) {
        struct item *a2 = head, *a1, *n;
        while (a2->n2 != tail && rand()) a2 = a2->n2;
        a1 = a2;
        while (a1->n1 != a2->n2 && rand()) a1 = a1->n1;
        n = malloc(sizeof *n);
        n->n1 = a1->n1; a1->n1 = n;
        if (rand()) { n->n2 = a2->n2; a2->n2 = n; }
    }
    while (head) { struct item *t = head; head = head->n1; free(t); }
}
