// expect: proved
// A depth-first search of adjacency lists, with a stack that is a list too.
#include <assert.h>
#include <stddef.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
struct edge { int to; struct edge *next; };
static struct edge *push(struct edge *list, int to) { struct edge *e = malloc(sizeof *e); e->to = to; e->next = list; return e; }
int main(void) {
  int n = rand() % 50 + 1;
  struct edge **out = calloc(n, sizeof *out), *stack = push(NULL, 0);
  for (int m = rand() % 200; m > 0; m--) { int from = rand() % n; out[from] = push(out[from], rand() % n); }
  for (int steps = 0; stack && steps < 1000; steps++) {
    struct edge *top = stack;
    stack = top->next;
    for (struct edge *e = out[top->to]; e; e = e->next) stack = push(stack, e->to);
    free(top);
  }
  while (stack) { struct edge *e = stack; stack = e->next; free(e); }
  for (int i = 0; i < n; i++) while (out[i]) { struct edge *e = out[i]; out[i] = e->next; free(e); }
  free(out);
}
