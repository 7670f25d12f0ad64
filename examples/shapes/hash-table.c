// A chained hash table of any size is filled, searched and freed.
#include <stdlib.h>

struct entry {
  int key;
  struct entry *next;
};

static struct entry **find(struct entry **buckets, int size, int key) {
  struct entry **at = &buckets[key % size];
  while (*at && (*at)->key != key) at = &(*at)->next;
  return at;
}

int main(void) {
  int size = rand() % 100000 + 1;
  struct entry **buckets = calloc(size, sizeof *buckets), *entry;
  for (int count = rand(); count > 0; count--) {
    int key = rand();
    struct entry **at = find(buckets, size, key);
    if (!*at) {
      *at = calloc(1, sizeof **at);
      (*at)->key = key;
    }
  }
  for (int i = 0; i < size; i++)
    for (; (entry = buckets[i]); free(entry)) buckets[i] = entry->next;
  free(buckets);
}
