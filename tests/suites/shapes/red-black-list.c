// expect: proved
#include <assert.h>
#include <stdlib.h>

struct node { struct node *next, *prev; enum { RED, BLACK } colour; };
int main(void) {
    struct node *list = malloc(sizeof *list), *end = list;
    list->next = list->prev = NULL; list->colour = BLACK;
    while (rand()) {
        end->next = malloc(sizeof *end); end->next->prev = end; end = end->next; end->next = NULL;
        if (rand()) end->colour = BLACK;
        else { end->colour = RED; end->next = malloc(sizeof *end); end->next->prev = end; end = end->next; end->next = NULL; end->colour = BLACK; }
    }
    for (end = list; end; end = end->next) if (end->colour == RED) { end = end->next; assert(end && end->colour == BLACK); }
    while (list) { if (list->colour == RED) { end = list->next; free(list); list = end->next; free(end); } else { end = list->next; free(list); list = end; } }
}
