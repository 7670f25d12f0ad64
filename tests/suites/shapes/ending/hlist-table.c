// expect: proved
// A hash table whose cells point back to the link that leads to them, as the kernel's hlist does.
#include <assert.h>
#include <stddef.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
struct item { unsigned key; struct item *next, **back; };
static struct item *slots[32];
static void add(unsigned key) {
  struct item *it = malloc(sizeof *it), **head = &slots[key % 32];
  it->key = key; it->next = *head; it->back = head;
  if (*head) (*head)->back = &it->next;
  *head = it;
}
static void drop(struct item *it) { *it->back = it->next; if (it->next) it->next->back = it->back; free(it); }
int main(void) {
  for (int n = rand() % 1000; n > 0; n--) add(rand() % 100);
  unsigned key = rand() % 100;
  for (struct item *it = slots[key % 32]; it; it = it->next) if (it->key == key) { drop(it); break; }
  for (int i = 0; i < 32; i++) while (slots[i]) drop(slots[i]);
}
