// expect: proved
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

struct entry { char *key; int count; struct entry *next; };
static struct entry *table[101];
static unsigned hash(const char *s) { unsigned h = 0; for (; *s; s++) h = *s + 31 * h; return h % 101; }
static struct entry *find(const char *key) {
    for (struct entry *e = table[hash(key)]; e; e = e->next) if (!strcmp(e->key, key)) return e;
    return NULL;
}
int main(void) {
    char word[32];
    while (scanf("%31s", word) == 1) {
        struct entry *e = find(word);
        if (!e) {
            unsigned h = hash(word);
            e = malloc(sizeof *e);
            e->key = malloc(strlen(word) + 1); strcpy(e->key, word);
            e->count = 0; e->next = table[h]; table[h] = e;
        }
        if (e->count < 1000) e->count++;
    }
    for (int i = 0; i < 101; i++)
        while (table[i]) { struct entry *e = table[i]; printf("%s %d\n", e->key, e->count); table[i] = e->next; free(e->key); free(e); }
}
