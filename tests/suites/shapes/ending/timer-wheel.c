// expect: proved
// Timers hang in the rings of a wheel of eight slots, and each tick fires one slot.
#include <assert.h>
#include <stddef.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
struct link { struct link *next, *prev; };
struct timer { struct link link; int id; };
static struct link wheel[8];
static void fire(struct link *slot) {
  while (slot->next != slot) { struct link *l = slot->next; slot->next = l->next; l->next->prev = slot; free((struct timer *)l); }
}
int main(void) {
  for (int i = 0; i < 8; i++) wheel[i].next = wheel[i].prev = &wheel[i];
  for (int n = rand() % 1000; n > 0; n--) {
    struct timer *t = malloc(sizeof *t);
    struct link *slot = &wheel[rand() % 8];
    t->id = n; t->link.next = slot; t->link.prev = slot->prev; slot->prev->next = &t->link; slot->prev = &t->link;
    if (rand() % 4 == 0) fire(&wheel[n % 8]);
  }
  for (int i = 0; i < 8; i++) fire(&wheel[i]);
}
