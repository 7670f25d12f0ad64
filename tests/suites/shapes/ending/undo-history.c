// expect: proved
// An editor's history drops what could be redone when a new change is made.
#include <assert.h>
#include <stddef.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
struct change { char *text; struct change *older, *newer; };
static void drop_from(struct change *c) { while (c) { struct change *rest = c->newer; free(c->text); free(c); c = rest; } }
int main(void) {
  struct change start = {0}, *now = &start;
  for (int n = rand() % 1000; n > 0; n--)
    switch (rand() % 3) {
    case 0: if (now->older) now = now->older; break;
    case 1: if (now->newer) now = now->newer; break;
    default:
      drop_from(now->newer);
      now->newer = calloc(1, sizeof *now);
      now->newer->older = now; now = now->newer; now->text = strdup("x");
    }
  drop_from(start.newer);
}
