// expect: proved
// Checking an operand ahead of its turn loses nothing that it allocates.
#include <stdio.h>
#include <stdlib.h>
struct node { struct node *next; };
static struct node *make(int n) {
    struct node *list = 0;
    for (; n > 0; n--) { struct node *cell = malloc(sizeof *cell); cell->next = list; list = cell; }
    return list;
}
static void drop(struct node *list) { while (list) { struct node *next = list->next; free(list); list = next; } }
static void drop_both(struct node *one, struct node *other) { drop(one); drop(other); }
int main(void) {
    int n = getchar();
    drop_both(make(n), make(n));
}
