// expect: not proved
// Another file can pass the constant, so none of the three reasons holds.
struct node { int key; struct node *next; };
const struct node nil = {0, 0};
//@ ensures list != &nil || !isPath(list, &nil) || \separated(list, &nil);
void look(const struct node *list) {}
