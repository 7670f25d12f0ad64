// expect: * *
// A broken twin of `unrolled-list.c`.
#include <stdio.h>
#include <stdlib.h>

struct chunk { int used; int items[8]; struct chunk *next; };
int main(void) {
    struct chunk *top = NULL, *c;
    for (int value; scanf("%d", &value) == 1;) {
        if (!top || top->used > 8) { c = malloc(sizeof *c); c->used = 0; c->next = top; top = c; }
        top->items[top->used++] = value;
    }
    while ((c = top)) { for (int i = 0; i < c->used; i++) printf("%d\n", c->items[i]); top = c->next; free(c); }
}
