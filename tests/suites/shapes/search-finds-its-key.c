// expect: proved
#include <stdlib.h>

struct node { int v; struct node *next; };
int main(void) {
    int n = rand() % 1000 + 1;
    struct node *head = malloc(sizeof *head), *p = head;
    p->v = 0;
    for (int i = 1; i < n; i++) { p = p->next = malloc(sizeof *p); p->v = i; }
    p->next = NULL;
    int wanted = rand() % n;
    for (p = head; p->v != wanted; p = p->next) {}
    while ((p = head)) { head = p->next; free(p); }
}
