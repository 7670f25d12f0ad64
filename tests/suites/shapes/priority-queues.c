// expect: proved
// Each priority has a queue with a head and a tail.
#include <stdlib.h>

struct task { struct task *next; };
struct queue { struct task *head, *tail; };
int main(void) {
    struct queue queues[8] = {0};
    while (rand()) {
        struct queue *q = &queues[rand() % 8];
        struct task *t;
        if (rand()) { t = calloc(1, sizeof *t); if (q->tail) q->tail->next = t; else q->head = t; q->tail = t; }
        else if ((t = q->head)) { q->head = t->next; if (!q->head) q->tail = NULL; free(t); }
    }
    for (int i = 0; i < 8; i++) for (struct task *t; (t = queues[i].head); free(t)) queues[i].head = t->next;
}
