// expect: proved
// Buckets in the style of `hlist`, where a cell knows the pointer to itself.
#include <stdio.h>
#include <stdlib.h>

struct item { int key; struct item *next, **pprev; };
int main(void) {
    struct item *table[32] = {0}, *it;
    for (int key; (key = getchar()) != EOF;) {
        struct item **head = &table[key & 31];
        for (it = *head; it && it->key != key; it = it->next) {}
        if (it) { *it->pprev = it->next; if (it->next) it->next->pprev = it->pprev; free(it); continue; }
        it = malloc(sizeof *it); it->key = key; it->next = *head; it->pprev = head;
        if (*head) (*head)->pprev = &it->next;
        *head = it;
    }
    for (int i = 0; i < 32; i++) while ((it = table[i])) { table[i] = it->next; free(it); }
}
