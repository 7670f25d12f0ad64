// expect: proved
#include <stdlib.h>

struct node { struct node *next, *prev; int *data; int own; };
int main(void) {
    struct node *x = NULL, *y;
    while (rand()) {
        y = malloc(sizeof *y); y->next = x; y->prev = NULL;
        if (x) x->prev = y;
        y->data = rand() ? malloc(sizeof(int)) : &y->own;
        x = y;
    }
    while (x) { y = x; x = x->next; if (y->data != &y->own) free(y->data); free(y); }
}
