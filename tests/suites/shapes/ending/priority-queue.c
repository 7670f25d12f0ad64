// expect: proved
// A two-way list stays in order of priority, with insertion from the back.
#include <assert.h>
#include <stddef.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
struct task { int priority; struct task *prev, *next; };
int main(void) {
  struct task *first = NULL, *last = NULL;
  for (int n = rand() % 1000; n > 0; n--) {
    struct task *t = malloc(sizeof *t), *after = last;
    t->priority = rand();
    while (after && after->priority > t->priority) after = after->prev;
    t->prev = after; t->next = after ? after->next : first;
    if (after) after->next = t; else first = t;
    if (t->next) t->next->prev = t; else last = t;
  }
  while (first) { struct task *t = first; first = t->next; assert(!first || t->priority <= first->priority); free(t); }
}
