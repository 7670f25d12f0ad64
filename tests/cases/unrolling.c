#include <assert.h>
#include <stdlib.h>
typedef struct node { int key; struct node *next; } Node;
static Node *cons(int key, Node *next) { Node *n = malloc(sizeof *n); n->key = key; n->next = next; return n; }
static Node *down_from(int count) { Node *l = NULL; for (int i = 0; i < count; i++) l = cons(i + 1, l); return l; }
=== a-recursive-sum --termination
int sum(Node *l) { return l ? l->key + sum(l->next) : 0; }
int main(void) { Node *l = down_from(20); assert(sum(l) == 210); }
=== merge-sort --termination
Node *merge(Node *a, Node *b) { if (!a || !b) return a ? a : b;
  if (a->key <= b->key) { a->next = merge(a->next, b); return a; }
  b->next = merge(a, b->next); return b; }
Node *sort(Node *l) { if (!l || !l->next) return l;
  Node *slow = l; for (Node *fast = l->next; fast && fast->next; fast = fast->next->next) slow = slow->next;
  Node *second = slow->next; slow->next = NULL; second = sort(second); return merge(sort(l), second); }
int main(void) { Node *l = sort(down_from(7));
  for (Node *p = l; p->next; p = p->next) assert(p->key < p->next->key); }
=== mutual-recursion
int odd(Node *l);
int even(Node *l) { return l ? odd(l->next) : 1; }
int odd(Node *l) { return l ? even(l->next) : 0; }
int main(void) { Node *l = down_from(9); assert(odd(l));
  assert(even(l)); } //! assertion
=== a-fault-deep-in-a-recursion
void destroy(Node *l) { if (!l) return; destroy(l->next); free(l);
  if (l->key == 0) {} } //! use-after-free
int main(void) { destroy(down_from(12)); }
=== a-depth-that-input-decides-is-not-fixed
void count(int depth) {
  assert(depth < 40); //! assertion
  if (rand()) count(depth + 1); }
int main(void) { count(0); }
=== a-depth-beyond-the-limit-is-not-proved
void count(int depth) {
  assert(depth != 500); //! assertion
  if (depth < 600) count(depth + 1); }
int main(void) { count(0); }
=== a-recursion-round-a-ring --termination
void walk(Node *l) { if (l) walk(l->next); } //! termination
int main(void) { Node *l = down_from(2); l->next->next = l; walk(l); }
=== a-long-constant-loop
int main(void) { Node *l = down_from(300); int sum = 0;
  for (Node *p = l; p; p = p->next) sum += p->key;
  assert(sum == 45150);
  assert(l->next->key == 300); } //! assertion
=== asked-for --no-infer
int main(void) { int sum = 0;
  //@ loop unroll;
  for (int i = 0; i < 150; i++) sum += i;
  assert(sum == 11175); }
=== asked-for-and-wrong --no-infer
int main(void) { int row[4];
  //@ loop unroll;
  for (int i = 0; i <= 4; i++) row[i] = 0; } //! invalid-pointer
=== asked-for-without-a-bound --no-infer
int main(void) { int count = 0;
  //@ loop unroll;
  while (rand() && count < 5000) count++;
  assert(count < 3000); } //! assertion
