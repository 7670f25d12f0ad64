// A ring in the style of the Linux kernel is walked in both directions.
#include <assert.h>
#include <stddef.h>
#include <stdlib.h>

struct hook {
  struct hook *next, *prev;
};

struct task {
  int priority;
  struct hook hook;
};

#define TASK(pointer) ((struct task *)((char *)(pointer) - offsetof(struct task, hook)))

int main(void) {
  struct hook ring = {&ring, &ring};
  for (int count = rand(); count > 0; count--) {
    struct task *task = malloc(sizeof *task);
    *task = (struct task){rand() % 10, {&ring, ring.prev}};
    ring.prev->next = &task->hook;
    ring.prev = &task->hook;
  }
  for (struct hook *at = ring.prev; at != &ring; at = at->prev) assert(TASK(at)->priority < 10 && at->next->prev == at);
  while (ring.next != &ring) {
    struct hook *first = ring.next;
    ring.next = first->next;
    ring.next->prev = &ring;
    free(TASK(first));
  }
}
