// expect: proved
// Devices on one kernel-style ring are spliced onto another.
#include <assert.h>
#include <stddef.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
struct list_head { struct list_head *next, *prev; };
struct device { int id; struct list_head node; char *name; };
static void init(struct list_head *h) { h->next = h->prev = h; }
static void add_tail(struct list_head *n, struct list_head *h) { n->prev = h->prev; n->next = h; h->prev->next = n; h->prev = n; }
static void splice(struct list_head *from, struct list_head *to) {
  if (from->next == from) return;
  from->next->prev = to; from->prev->next = to->next; to->next->prev = from->prev; to->next = from->next;
  init(from);
}
int main(void) {
  struct list_head on, off;
  init(&on); init(&off);
  for (int n = rand() % 1000; n > 0; n--) {
    struct device *d = malloc(sizeof *d);
    d->id = n; d->name = strdup("disk");
    add_tail(&d->node, rand() % 2 ? &on : &off);
  }
  splice(&off, &on);
  for (struct list_head *p = on.next, *rest; p != &on; p = rest) {
    struct device *d = (struct device *)((char *)p - offsetof(struct device, node));
    rest = p->next; free(d->name); free(d);
  }
}
