// expect: proved
#include <assert.h>
#include <stdlib.h>

struct node { int key; struct node *next; };
int main(void) {
    struct node *list = NULL, *p;
    while (rand()) { p = malloc(sizeof *p); p->key = rand(); p->next = list; list = p; }
    for (struct node **at = &list; (p = *at);) { if (p->key % 2) { *at = p->next; free(p); } else at = &p->next; }
    while ((p = list)) { assert(p->key % 2 == 0); list = p->next; free(p); }
}
