// expect: proved
// What a function out of sight does not list, it leaves alone.
#include <assert.h>
#include <stdlib.h>
struct node { int value; struct node *next; };
//@ requires \valid(p); assigns p->value;
void fill(struct node *p);
//@ assigns \list(x);
void shuffle(struct node *x);
int main(void) {
  struct node *n = calloc(1, sizeof *n), other = {7, 0}, first = {0, 0};
  fill(n);
  shuffle(&first);
  assert(!n->next && other.value == 7);
  free(n);
}
