// expect: proved
#include <assert.h>
#include <stdlib.h>

struct node { int key; struct node *next; };
static struct node *merge(struct node *a, struct node *b) {
    struct node head, *tail = &head;
    while (a && b) {
        if (a->key <= b->key) { tail->next = a; a = a->next; } else { tail->next = b; b = b->next; }
        tail = tail->next;
    }
    tail->next = a ? a : b;
    return head.next;
}
static struct node *sort(struct node *list) {
    if (!list || !list->next) return list;
    struct node *a = NULL, *b = NULL;
    while (list) { struct node *p = list; list = p->next; p->next = a; a = b; b = p; }
    a = sort(a);
    b = sort(b);
    return merge(a, b);
}
int main(void) {
    struct node *list = NULL, *p;
    while (rand()) { p = malloc(sizeof *p); p->key = rand(); p->next = list; list = p; }
    list = sort(list);
    for (p = list; p && p->next; p = p->next) assert(p->key <= p->next->key);
    while ((p = list)) { list = p->next; free(p); }
}
