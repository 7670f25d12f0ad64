// expect: * *
// A broken twin of `partition.c`.
#include <assert.h>
#include <stdlib.h>

struct node { int key; struct node *next; };
int main(void) {
    struct node *list = NULL, *low = NULL, *high = NULL, *n;
    int pivot = rand();
    while (rand()) { n = malloc(sizeof *n); n->key = rand(); n->next = list; list = n; }
    while ((n = list)) { list = n->next; if (n->key <= pivot) { n->next = low; low = n; } else { n->next = high; high = n; } }
    while ((n = low)) { assert(n->key < pivot); low = n->next; free(n); }
    while ((n = high)) { assert(n->key >= pivot); high = n->next; free(n); }
}
