// expect: proved
#include <assert.h>
#include <stdlib.h>

struct node { struct node *next, *head, *tail; };
int main(void) {
    struct node *head = malloc(sizeof *head), *tail = malloc(sizeof *tail), *x;
    head->next = tail; head->head = tail->head = head; head->tail = tail->tail = tail; tail->next = NULL;
    while (rand()) { x = malloc(sizeof *x); x->next = head->next; x->head = head; x->tail = tail; head->next = x; }
    for (x = head; x; x = x->next) assert(x->head == head && x->tail == tail);
    while (head) { x = head; head = x->next; free(x); }
}
