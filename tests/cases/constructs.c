#include <assert.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
struct node { int key; struct node *next; };
static inline struct node *cons(int key, struct node *next) { struct node *n = malloc(sizeof *n); n->key = key; n->next = next; return n; }
=== assert-right
int main(void) { struct node *a = cons(1, NULL); assert(a && a->key == 1 && "set"); free(a); }
=== assert-wrong
int main(void) { struct node *a = cons(1, NULL); assert(a && a->key == 2); free(a); } //! assertion
=== abort-and-exit-right
void f(struct node *a, struct node *b) { if (!a) abort(); if (!b) exit(1); a->next = b->next; }
=== abort-and-exit-wrong
void f(struct node *a, struct node *b) { if (!a && !b) abort(); a->key = 1; } //! null-dereference
=== sv-comp-right
extern int __VERIFIER_nondet_int(void); extern void __VERIFIER_assume(int); extern unsigned char __VERIFIER_nondet_uchar(void);
void reach_error() { __assert_fail("0", "a.c", 3, "reach_error"); }
void __VERIFIER_assert(int cond) { if (!cond) { ERROR: { reach_error(); abort(); } } }
int main(void) { int n = __VERIFIER_nondet_int(); __VERIFIER_assume(n > 3); __VERIFIER_assert(n != 0 && __VERIFIER_nondet_uchar() < 256); }
=== sv-comp-wrong
extern int __VERIFIER_nondet_int(void); extern void __VERIFIER_assume(int);
void reach_error() { assert(0); }
int main(void) { int n = __VERIFIER_nondet_int(); __VERIFIER_assume(n > 3); if (n == 77777) reach_error(); } //! assertion
=== own-header-right
#include "slh.h"
int main(void) { int n = nondet(); assume(n > 0); assert(n); }
=== own-header-wrong
#include <slh.h>
int main(void) { int n = nondet(); assume(n >= 0); assert(n); } //! assertion
=== typedefs-right
typedef struct Item Item, *Items;
struct Item { Items n; };
typedef struct { Items first; } Bag;
int empty(Bag bag) { Item *(p) = bag.first; return (p) && p->n; }
=== typedefs-wrong
typedef struct Item *Items;
struct Item { Items link; };
int empty(Items p) { return (p) || p->link; } //! null-dereference
=== casts-right
int main(void) { struct node *a = (struct node *)malloc(sizeof(struct node)); a->next = (struct node *)0; a->key = (char)300; assert(a->key == 44); free((void *)a); }
=== casts-wrong
int main(void) { int a = 200; assert((char)a == 200); } //! assertion
=== goto-right
int main(void) {
  struct node *list = NULL;
again:
  if (rand()) { list = cons(0, list); goto again; }
  while (list) { struct node *dead = list; list = list->next; free(dead); if (list && list->key) goto stuck; }
  return 0;
stuck: goto stuck;
}
=== goto-wrong
int main(void) {
  struct node *a = NULL;
  if (rand()) goto use;
  a = cons(1, NULL);
use:
  a->key = 2; //! null-dereference
  free(a);
}
=== goto-into-a-loop-right
void f(struct node *p) { if (p) goto inside; while (p) { inside: p = p->next; } assert(!p); }
=== goto-into-a-loop-wrong
void f(struct node *p) { goto inside; while (p) { inside: p = p->next; } } //! null-dereference
=== goto-past-a-declaration
int main(void) { goto later; struct node *p = NULL; later: return p->key; } //! invalid-pointer
=== a-label-may-have-an-invariant --no-infer
void f(struct node *p) { struct node *q = p;
  //@ loop invariant isPath(p, q);
next: if (q) { q = q->next; goto next; }
  //@ assert isPath(p, NULL);
}
=== a-label-that-never-ends --termination
int main(void) { L: goto L; } //! termination
=== for-right
int last(struct node *p) { int key = 0; for (; p; p = p->next) key = p->key; return key; }
=== for-wrong
int last(struct node *p) { for (; p->next; p = p->next) {} return p->key; } //! null-dereference
=== qualifiers-right
static const int limit = 3;
static inline int key(const struct node *const restrict p) { static int calls; calls = 1; return p ? p->key : limit; }
int main(void) { register int k = key(NULL); assert(k == 3); }
=== qualifiers-wrong
static int ticket(void) { static int issued = 5; return issued++; }
int main(void) { ticket(); assert(ticket() == 5); } //! assertion
=== macros-right
#define LIMIT 4
#define NEXT(p) ((p)->next)
#define POP(l) do { struct node *t = (l); (l) = NEXT(t); free(t); } while (0)
int main(void) { struct node *l = cons(1, cons(2, NULL)); POP(l);
  //@ assert length(l) < LIMIT && NEXT(l) == NULL;
  POP(l); }
=== macros-wrong
#define POP(l) do { struct node *t = (l); (l) = t->next; free(t); } while (0)
int main(void) { struct node *l = cons(1, NULL); POP(l);
  POP(l); } //! null-dereference
=== do-right
void f(struct node *p) { if (p) do p = p->next; while (p); }
=== do-wrong
void f(struct node *p) { do p = p->next; while (p); } //! null-dereference
=== pointer-to-pointer-right
void push(struct node **top) { *top = cons(0, *top); }
void drop(struct node **at, int key) { while (*at) if ((*at)->key == key) { struct node *dead = *at; *at = dead->next; free(dead); } else at = &(*at)->next; }
int main(void) { struct node *head = NULL; while (rand()) push(&head); drop(&head, 1); drop(&head, 0); }
=== pointer-to-pointer-wrong
void pop(struct node **top) { struct node *dead = *top; free(dead); }
int main(void) { struct node *head = cons(1, NULL); pop(&head); return head->key; } //! use-after-free
=== pointer-to-pointer-with-a-contract
/*@ requires top != NULL && isPath(*top, NULL);
    ensures pathLength(*top, NULL) == \old(pathLength(*top, NULL)) + 1; */
void push(struct node **top) { *top = cons(0, *top); }
int main(void) { struct node *head = NULL; push(&head); push(&head); return head->next->key; }
=== address-of-a-link-right
struct node *copy(struct node *from) { struct node *first = NULL, **end = &first; for (; from; from = from->next) { *end = cons(from->key, NULL); end = &(*end)->next; } return first; }
=== address-of-a-link-wrong
void cut(struct node *p) { if (p) { struct node **slot = &p->next; *slot = NULL; p->next->key = 0; } } //! null-dereference
=== effects-in-expressions-right
int take(int *n) { return (*n)++; }
int main(void) { struct node *p, *q; int n = 0, m = (p = q = cons(n++, NULL), take(&n)); assert(n == 2 && m == 1 && p->key == 0); if ((q = q->next) == NULL) free(p); }
=== effects-in-expressions-wrong
int f(struct node *p) { while ((p = p->next) != NULL) {} return 0; } //! null-dereference
=== either-order-of-arguments
int destroy(struct node *p) { free(p); return 0; }
int both(int a, int b) { return a | b; }
int main(void) { struct node *p = cons(1, NULL); both(p->key, destroy(p)); } //! use-after-free
=== break-and-continue-right
int f(struct node *p) { for (; p; p = p->next) { if (p->key < 0) continue; if (p->key) break; } return p ? 1 / p->key : 0; }
=== break-and-continue-wrong
int f(struct node *p) { for (; p; p = p->next) { if (p->key < 0) continue; break; } return p ? 1 / p->key : 0; } //! division-by-zero
=== globals-right
struct node *head; int count;
void add(void) { head = cons(0, head); count++; }
void take(void) { if (count > 0) { struct node *dead = head; head = head->next; free(dead); count--; } }
int main(void) { while (rand()) if (rand()) add(); else take(); }
=== globals-wrong
struct node *head;
int main(void) { return head->key; } //! null-dereference
=== globals-without-main-are-arbitrary
int count = 0;
void f(void) { assert(count == 0); } //! assertion
=== a-global-cell
struct node end = {0, &end}, *ring = &end;
int main(void) { ring->next = cons(1, ring->next); assert(ring->next->next == &end); free(ring); } //! invalid-free
=== recursion-right
int size(struct node *p) { return p ? 1 + size(p->next) : 0; }
void destroy(struct node *p) { if (p) { destroy(p->next); free(p); } }
int main(void) { struct node *l = NULL; while (rand()) l = cons(0, l); printf("%d\n", size(l)); destroy(l); l = NULL; }
=== recursion-wrong
void destroy(struct node *p) { if (p) { free(p); destroy(p->next); } } //! use-after-free
int main(void) { destroy(cons(1, NULL)); }
=== stdio-right
int main(void) { int n, key; float weight; if (scanf("%d %f", &n, &weight) != 2) return 1; struct node *l = cons(0, NULL); scanf("%d", &l->key); key = l->key; printf("%d %p %f\n", key, (void *)l, weight * 2); free(l); }
=== stdio-wrong
int main(void) { int n = 1; scanf("%d", &n); return 10 / n; } //! division-by-zero
=== scanf-into-a-freed-cell
int main(void) { struct node *l = cons(0, NULL); free(l); scanf("%d", &l->key); } //! use-after-free
=== switch-right
int f(int c) { int r = 0; switch (c) { case 1: r++; case 2: r++; break; default: r = 7; case 'a': r++; } assert(r == (c == 1 ? 2 : c == 2 || c == 97 ? 1 : 8)); return r; }
=== switch-wrong
int main(void) { struct node *p = cons(0, NULL); switch (getchar()) { case 'x': free(p); case 'y': free(p); } } //! invalid-free
=== integer-types-right
int main(void) { unsigned u = 0; size_t s = 0; long l = 2147483647; unsigned char c = 255; short h = -1;
  u--; s--; l++; c++; assert(u == 4294967295u && s > u && l == 2147483648 && c == 0 && -1 > 0u && -1L < 0u && (unsigned short)h == 65535 && u * 2 == u - 1); }
=== integer-types-wrong
long f(int a, size_t n) { assert(n - 1 < n); //! assertion
  return a * 2; } //! overflow
=== enum-and-bool-right
enum colour { RED, GREEN = 5, BLUE };
bool is_blue(enum colour c) { return c == BLUE; }
int main(void) { bool many = 7; assert(is_blue(6) && !is_blue(RED) && many == true); }
=== enum-and-bool-wrong
enum colour { RED, GREEN };
int main(void) { enum colour c = RED; bool b = 2; assert(c - 1 < 0 || b == 2); } //! assertion
=== payloads-right
struct entry { void *item; const char *name; struct entry *next; };
int main(void) { int x = 4; struct entry *e = malloc(sizeof *e); e->item = &x; e->name = "x"; e->next = NULL; *(int *)e->item += 1; assert(x == 5); puts(e->name); free(e); }
=== payloads-wrong
struct entry { char *name; struct entry *next; };
int main(void) { struct entry *e = malloc(sizeof *e); e->name = "x"; free(e->name); free(e); } //! invalid-free
=== owned-payloads-right
struct entry { char *name; struct entry *next; };
int main(void) { struct entry *l = NULL;
  while (rand()) { struct entry *e = malloc(sizeof *e); e->name = strdup("x"); e->next = l; l = e; }
  for (struct entry *e = l; e; e = e->next) printf("%s\n", e->name);
  while (l) { struct entry *e = l; l = l->next; free(e->name); free(e); } }
=== owned-payloads-leak
struct entry { char *name; struct entry *next; };
int main(void) { struct entry *e = malloc(sizeof *e); e->name = strdup("x"); e->next = NULL;
  free(e); } //! memory-leak
=== owned-payloads-shared
struct entry { char *name; struct entry *next; };
int main(void) { struct entry *l = NULL; char *name = strdup("x");
  while (rand()) { struct entry *e = malloc(sizeof *e); e->name = name; e->next = l; l = e; }
  while (l) { struct entry *e = l; l = l->next; free(e->name); free(e); } } //! invalid-free
=== owned-payloads-of-an-argument
struct entry { char *name; struct entry *next; };
//@ requires isPath(l, NULL);
void destroy(struct entry *l) { while (l) { struct entry *e = l; l = l->next; free(e->name); free(e); } }
=== boxed-numbers
struct entry { void *item; struct entry *next; };
int main(void) { struct entry *l = NULL;
  while (rand()) { struct entry *e = malloc(sizeof *e); int *n = malloc(sizeof *n); *n = 1; e->item = n; e->next = l; l = e; }
  while (l) { struct entry *e = l; l = l->next; printf("%d", *(int *)e->item); free(e->item); free(e); } }
=== header-right
struct list { struct node *tail, *head; size_t size; };
struct list *create(void) { struct list *l = malloc(sizeof *l); l->head = l->tail = NULL; l->size = 0; return l; }
void append(struct list *l) { struct node *n = cons(0, NULL); if (l->tail) l->tail->next = n; else l->head = n; l->tail = n; l->size++; }
void shift(struct list *l) { struct node *n = l->head; l->head = n->next; if (!l->head) l->tail = NULL; free(n); l->size--; }
int main(void) { struct list *l = create(); while (rand()) if (rand()) append(l); else if (l->size) shift(l); while (l->size > 0) shift(l); free(l); }
=== header-wrong
struct list { struct node *head, *tail; };
void append(struct list *l) { struct node *n = cons(0, NULL); if (l->tail) l->tail->next = n; else l->head = n; l->tail = n; } //! use-after-free
void shift(struct list *l) { struct node *n = l->head; l->head = n->next; free(n); }
int main(void) { struct list l = {0}; append(&l); shift(&l); append(&l); }
=== header-with-a-contract
struct list { struct node *head, *tail; int size; };
/*@ requires l != NULL && l->size == pathLength(l->head, NULL);
    requires l->head == NULL ? l->tail == NULL : isPath(l->head, l->tail) && l->tail != NULL && l->tail->next == NULL;
    ensures l->size == pathLength(l->head, NULL) && l->size == \old(l->size) + 1; */
void append(struct list *l) { struct node *n = cons(0, NULL); if (l->tail) l->tail->next = n; else l->head = n; l->tail = n; l->size++; }
=== struct-copies-right
struct pair { int a; struct { int b; } in; };
struct pair swap(struct pair p) { return (struct pair){ .in = { p.a }, .a = p.in.b }; }
int main(void) { struct pair p = {1, {2}}, q = swap(p); assert(q.a == 2 && swap(q).a == 1 && p.a == 1);
  struct node *l = cons(1, cons(2, NULL)), *second = l->next; *l = *second; free(second); assert(l->key == 2 && !l->next); free(l); }
=== struct-copies-wrong
int main(void) { struct node *l = cons(1, cons(2, NULL));
  *l = *l->next; } //! memory-leak
=== old-style-right
second(p) struct node *p; { return p && p->next; }
void main() { register n = second(NULL); assert(n == 0); }
=== old-style-wrong
second(p) struct node *p; { return p->next != 0; } //! null-dereference
main() { second(NULL); }
=== stack-cell-right
/*@ requires isPath(a, NULL); ensures isPath(\result, NULL); */
struct node *skip(struct node *a) { struct node dummy, *p = &dummy; dummy.next = a; while (p->next && p->next->key) p->next = p->next->next; return dummy.next; }
=== stack-cell-wrong
struct node *front(void) { struct node dummy = {0, NULL}; return &dummy; }
int main(void) { return front()->key; } //! use-after-free
=== stack-address-in-a-result-right
struct view { int *at; int size; };
struct view look(int size) { int own = 0; struct view view = {&own, size}; view.at = NULL; return view; }
=== stack-address-in-a-result-wrong
struct view { int *at; int size; };
struct view look(int *given, int size) { int own = 0; struct view view = {given, size};
  if (size == 77777) view.at = &own;
  return view; } //! use-after-free
=== calloc-right
int main(void) { struct node *a = calloc(1, sizeof(struct node)); assert(!a->next && !a->key); memset(a, 0, sizeof *a); free(a); }
=== calloc-wrong
int main(void) { struct node *a = calloc(1, sizeof a); free(a); } //! allocation-size
=== several-cell-types-right
struct word { struct word *link; char text[8]; double weight; int length; };
int main(void) { struct word *w = NULL; struct node *n = NULL;
  while (rand()) { struct word *more = malloc(sizeof *more); more->link = w; more->text[0] = 0; more->weight = 0.5; w = more; n = cons(0, n); }
  while (w) { struct word *dead = w; struct node *gone = n; w = w->link; n = n->next; free(dead); free(gone); } }
=== several-cell-types-wrong
struct word { struct word *link; int length, weight; };
int main(void) { struct word w = {0, 1, 2}; w.length = 3; assert(w.weight == 3); } //! assertion
=== a-queue-macro
#include <sys/queue.h>
struct item { int key; SLIST_ENTRY(item) links; };
SLIST_HEAD(items, item);
int main(void) { struct items all; struct item *it; SLIST_INIT(&all);
  while (rand()) { it = malloc(sizeof *it); SLIST_INSERT_HEAD(&all, it, links); }
  while (!SLIST_EMPTY(&all)) { it = SLIST_FIRST(&all); SLIST_REMOVE_HEAD(&all, links); free(it); } }
=== an-allocator-of-its-own
static void *xmalloc(size_t size) { void *p = malloc(size); if (!p) abort(); return p; }
int main(void) { struct node *a = xmalloc(sizeof *a); a->next = NULL; free(a); }
=== arrays-right
int main(void) { int keys[] = {3, 1, 2}; struct node *l = NULL; for (size_t i = 0; i < sizeof keys / sizeof keys[0]; i++) l = cons(keys[i], l); assert(l->key == 2 && l->next->next->key == 3); }
=== arrays-wrong
int main(void) { int keys[3] = {0}; for (int i = 0; i <= 3; i++) keys[i] = i; } //! invalid-pointer
=== floats-are-arbitrary
void f(double d) { struct node *p = NULL; if (d * d < 0) p->key = 1; } //! unknown null-dereference
=== unless-the-program-has-one-run
int main(void) { double d = 0.5; struct node *p = NULL; if (d > 1) p->key = 1; }
=== literals-that-differ-are-apart
int main(void) { const char *a = "a", *b = "b"; char copy[4]; while (rand()) { assert(a != b); strcpy(copy, a); } }
=== literals-that-agree-may-be-one
int main(void) { const char *a = "ab", *b = "ab"; while (rand()) assert(a != b); } //! unknown assertion
=== an-unknown-function
int ask(void); //! warning not defined here
int main(void) { assert(ask() != 3); } //! assertion
=== a-contract-on-a-prototype
//@ requires first != NULL;
int key(struct node *first);
int main(void) { return key(NULL); } //! precondition
int key(struct node *p) { return p->key; }
