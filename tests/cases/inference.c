#include <assert.h>
#include <stdlib.h>
extern int __VERIFIER_nondet_int(void);
struct node { int mark; struct node *next; };
=== a-list-whose-last-link-is-set-last
int main(void) {
  struct node *first = malloc(sizeof *first), *p = first;
  while (__VERIFIER_nondet_int()) { p->mark = 1; p->next = malloc(sizeof *p); p = p->next; }
  p->mark = 1;
  p->next = NULL;
  for (p = first; p; p = p->next) assert(p->mark == 1);
}
=== a-list-whose-last-mark-differs
int main(void) {
  struct node *first = malloc(sizeof *first), *p = first;
  while (__VERIFIER_nondet_int()) { p->mark = 1; p->next = malloc(sizeof *p); p = p->next; }
  p->mark = p == first;
  p->next = NULL;
  for (p = first; p; p = p->next) assert(p->mark == 1); //! assertion
}
=== a-ring-is-freed
int main(void) {
  struct node *x = malloc(sizeof *x), *y;
  x->next = x;
  while (__VERIFIER_nondet_int()) { y = malloc(sizeof *y); y->next = x->next; x->next = y; }
  for (y = x->next; y != x;) { struct node *gone = y; y = y->next; free(gone); }
  free(x);
}
=== a-ring-is-dropped
int main(void) {
  struct node *x = malloc(sizeof *x);
  x->next = x;
  while (__VERIFIER_nondet_int()) { struct node *y = malloc(sizeof *y); y->next = x->next; x->next = y; }
  free(x); //! memory-leak
}
