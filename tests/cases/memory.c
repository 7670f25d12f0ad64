#include <stdlib.h>
struct node { int key; struct node *next; };
static inline struct node *cons(struct node *next) { struct node *n = malloc(sizeof *n); if (!n) abort(); n->key = 0; n->next = next; return n; }
=== freeing-null-is-fine
int main(void) { free(NULL); struct node *p = 0; free(p); }
=== freeing-through-an-alias
void f(struct node *a, struct node *b) { free(a); free(b); } //! invalid-free
=== freeing-an-unset-pointer
int main(void) { struct node *p; free(p); } //! invalid-free
=== freeing-a-variable
int main(void) { struct node n; int k; if (rand()) free(&n); //! invalid-free
  free(&k); } //! invalid-free
=== freeing-a-ring
//@ requires p != NULL;
void destroy(struct node *p) { while (p) { struct node *next = p->next; free(p); p = next; } } //! use-after-free
=== storing-into-a-freed-cell
int main(void) { struct node *a = cons(NULL); free(a); a->next = NULL; } //! use-after-free
=== a-dangling-link
int main(void) { struct node *a = cons(cons(NULL)); free(a->next);
  for (struct node *p = a; p; p = p->next) {} } //! use-after-free
=== an-unset-link-ends-no-list
int main(void) { struct node *a = malloc(sizeof *a); int n = 0;
  for (struct node *p = a; p != NULL;
       p = p->next) n = 1; //! invalid-pointer
  free(a); }
=== an-unset-pointer-may-look-like-null
#include <assert.h>
int main(void) { struct node *p; assert(p != NULL); } //! assertion
=== a-function-that-forgets-to-return
struct node *find(struct node *p) { if (p) return p; }
int main(void) { return find(NULL)->key; } //! invalid-pointer
=== overwriting-the-last-pointer
int main(void) { struct node *a = cons(NULL);
  a = cons(NULL); //! memory-leak
  free(a); }
=== freeing-only-the-head
int main(void) { struct node *a = cons(cons(NULL));
  free(a); //! memory-leak
}
=== leaving-a-scope
void f(void) { struct node *a = cons(NULL);
  if (rand()) return; //! memory-leak
  free(a); }
int main(void) { f(); { struct node *b = cons(NULL);
  } } //! memory-leak
=== dropping-a-result
int main(void) { cons(NULL); } //! memory-leak
=== dropping-a-cycle
int main(void) { struct node *a = cons(NULL); a->next = cons(a);
  a = NULL; } //! memory-leak
=== walking-off-the-only-pointer
int main(void) { struct node *a = NULL; while (rand()) a = cons(a);
  while (a) a = a->next; } //! memory-leak
=== unlinking-without-freeing
int main(void) { struct node *a = NULL; while (rand()) a = cons(a);
  for (struct node *p = a; p && p->next; p = p->next) p->next = p->next->next; } //! memory-leak
=== reachable-at-the-end-is-no-leak
struct node *global;
int main(void) { struct node *a = cons(NULL); global = cons(NULL); if (rand()) exit(0); return 0; }
=== unless-cleanup-is-required --require-cleanup
int main(void) { struct node *a = cons(NULL);
  if (rand()) exit(0); //! memory-leak
  if (rand()) { free(a); return 0; }
  return 1; } //! memory-leak
=== cleanup-done --require-cleanup
int main(void) { struct node *a = NULL; while (rand()) a = cons(a); while (a) { struct node *dead = a; a = a->next; free(dead); } }
=== the-callers-cells-do-not-leak-here
struct node *replace(struct node *a) { a = NULL; return cons(a); }
void insert(struct node *after) { if (after) after->next = cons(after->next); }
=== but-its-own-do
void insert(struct node *after) { struct node *n = cons(NULL); if (after) after->next = n; } //! memory-leak
=== a-contract-hides-no-leak
//@ requires p != NULL;
void cut(struct node *p) { p->next = NULL; } //! memory-leak
int main(void) { struct node *a = cons(cons(NULL)); cut(a); }
=== a-contract-hides-no-use-after-free
//@ requires p != NULL;
int key(struct node *p) { return p->key; } //! use-after-free
int main(void) { struct node *a = cons(NULL); free(a); return key(a); } //! unknown precondition
=== a-contract-hides-no-free-of-a-variable
//@ requires p != NULL && p->next == NULL;
void drop(struct node *p) { free(p); } //! invalid-free
int main(void) { struct node n = {0, NULL}; drop(&n); }
=== a-contract-leaves-other-lists-intact
/*@ requires isPath(l, NULL); */
void destroy(struct node *l) { while (l) { struct node *dead = l; l = l->next; free(dead); } }
int main(void) { struct node *a = cons(NULL), *b = cons(NULL); destroy(a); b->key = 1; free(b); }
=== malloc-may-fail --malloc-may-fail
int main(void) { struct node *a = malloc(sizeof *a), *b = malloc(sizeof *b); if (a) a->next = NULL;
  b->next = NULL; //! null-dereference
  free(a); free(b); }
=== sizes
int main(void) { struct node *a = malloc(16), *b = malloc(2 * sizeof(int) + sizeof(void *)), *c = malloc(sizeof(struct node) + 1);
  struct node *d = malloc(sizeof(int) + sizeof(void *)); } //! allocation-size
=== written-invariants-need-not-speak-of-liveness
int main(void) { struct node *top = NULL, *gone;
  //@ loop invariant true;
  while (rand()) top = cons(top);
  //@ loop invariant isPath(top, NULL) || true;
  while ((gone = top)) { top = gone->next; free(gone); } }
=== written-invariants-suffice --no-infer
int main(void) { struct node *top = NULL, *gone;
  //@ loop invariant intact(top) && isPath(top, NULL);
  while (rand()) top = cons(top);
  //@ loop invariant intact(top) && isPath(top, NULL);
  while ((gone = top)) { top = gone->next; free(gone); } }
=== paths-stop-at-freed-cells
int main(void) { struct node *b = cons(NULL), *a = cons(b); free(b);
  //@ assert !intact(a) && isPath(a, b) && !isPath(a, NULL) && !circular(a) && intact(NULL);
  free(a); }
=== two-links
struct twice { struct twice *next, *prev; };
int last(struct twice *t) { while (t && t->next) t = t->next; return t && t->prev && t->prev->next; }
int other(struct twice *t) { return t && t->prev->next; } //! null-dereference
=== an-input-may-be-an-array-or-not
int second(struct node *p) { return p ? p[1].key : 0; } //! unknown invalid-pointer
=== a-callback-from-outside-may-free
int each(struct node *p, void (*visit)(struct node *)) { if (!p || !visit) return 0; visit(p);
  return p->key; } //! unknown use-after-free
void call(void (*visit)(int)) { visit(1); } //! null-dereference
=== an-unknown-function-may-free-a-cell
void mystery(struct node *); //! warning not defined here
int f(struct node *p) { mystery(p); return p ? p->key : 0; } //! unknown use-after-free
=== an-unknown-function-may-keep-a-cell
void mystery(void *); //! warning not defined here
void later(void); //! warning not defined here
void f(void) { int n = 1; void *v = &n; mystery(v); n = 1; later();
  n = 10 / n; } //! unknown division-by-zero
=== a-cast-to-another-struct
struct other { int a; };
int f(struct node *p) { if (!p) return 0; p->key = 1; ((struct other *)p)->a = 0;
  return 1 / p->key; } //! division-by-zero
=== a-cast-through-void
struct other { int a; };
int main(void) { struct node *p = cons(NULL); void *v = p; ((struct other *)v)->a = 1; free(p); }
=== unions-and-the-rest
union either { int a; struct node *p; };
int one(union either e) { return e.p && e.p->key; } //! unknown invalid-pointer
int two(struct node *p) { p = realloc(p, 32); return 0; } //! memory-leak
int three(void) { __asm__("nop"); return 0; } //! unknown unmodelled
=== a-missing-header
#include "absent.h" //! error name its folder with -I
=== an-annotation-in-a-macro
#define CHECK(p) /*@ assert p != NULL; */ p //! error cannot be part of a directive
=== an-annotation-on-a-directive
#include <stdio.h> //@ assert 0; //! error cannot be part of a directive
