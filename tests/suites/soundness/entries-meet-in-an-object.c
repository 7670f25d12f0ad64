// expect: not proved
// One entry may free what another has left in a global.
#include <stdlib.h>
struct node { int key; };
static struct node *current;
void select_node(struct node *node) { current = node; }
void drop_node(struct node *node) { free(node); }
int current_key(void) { return current ? current->key : 0; }
