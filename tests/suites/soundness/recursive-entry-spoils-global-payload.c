// expect: not proved
// A recursive entry leaves a freed payload in a static list, and another entry is proved to read it safely.
#include <stdlib.h>
typedef struct P { struct P *next; int *d; } P;
static P *g;
void add(int n, unsigned k) {
  if (n > 0) { add(n - 1, k); return; }
  int *d = calloc(1, sizeof *d);
  if (k * 7u + 3u == 864197526u) free(d);
  P *p = malloc(sizeof *p);
  p->d = d; p->next = g; g = p;
}
int top(void) { return g && g->d ? *g->d : 0; }
