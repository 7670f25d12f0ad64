// expect: proved
// A stack of scopes, each with its own list of names; a lookup goes outward.
#include <assert.h>
#include <stddef.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
struct name { int id; struct name *next; };
struct scope { struct scope *outer; struct name *names; };
static struct scope *leave(struct scope *s) {
  struct scope *outer = s->outer;
  for (struct name *n = s->names, *rest; n; n = rest) { rest = n->next; free(n); }
  free(s);
  return outer;
}
static struct name *find(struct scope *s, int id) {
  for (; s; s = s->outer) for (struct name *n = s->names; n; n = n->next) if (n->id == id) return n;
  return NULL;
}
int main(void) {
  struct scope *top = calloc(1, sizeof *top);
  for (int n = rand() % 1000; n > 0; n--) {
    int what = rand() % 3, id = rand() % 20;
    if (what == 0) { struct scope *s = calloc(1, sizeof *s); s->outer = top; top = s; }
    else if (what == 1) { if (top->outer) top = leave(top); }
    else if (!find(top, id)) { struct name *it = malloc(sizeof *it); it->id = id; it->next = top->names; top->names = it; }
  }
  while (top) top = leave(top);
}
