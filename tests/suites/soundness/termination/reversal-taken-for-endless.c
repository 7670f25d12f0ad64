// expect: proved
// The program is correct and ends, although all the cells of its list hold the same value.
#include <stdlib.h>

struct node { struct node *next; int value; };

static struct node *build(void) {
    struct node *head = NULL;
    for (int left = 5; left > 0; left--) {
        struct node *cell = malloc(sizeof *cell);
        cell->next = head;
        cell->value = 0;
        head = cell;
    }
    return head;
}

static void release(struct node *head) {
    while (head) {
        struct node *next = head->next;
        free(head);
        head = next;
    }
}

int main(void) {
    struct node *head = build(), *reversed = NULL;
    while (head) {
        struct node *next = head->next;
        head->next = reversed;
        reversed = head;
        head = next;
    }
    release(reversed);
    return 0;
}
