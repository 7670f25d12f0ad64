// expect: not proved
// The walk never ends, although its counter is the length of a list, which is assumed to be bounded.
#include <stdlib.h>
struct node { struct node *next; };
int main(void) {
  struct node *list = calloc(1, sizeof *list), *p;
  unsigned long count = 0;
  for (p = list; p; p = p->next) { p->next = calloc(1, sizeof *p); count++; }
  while ((p = list)) { list = p->next; free(p); }
}
