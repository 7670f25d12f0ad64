// expect: proved
// A table counts words, and each cell owns a copy of its word.
#include <assert.h>
#include <stddef.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
struct word { char *text; unsigned count; struct word *next; };
int main(void) {
  struct word *table[17] = {0};
  char text[32];
  for (int n = 0; n < 1000 && scanf("%31s", text) == 1; n++) {
    unsigned hash = 0;
    for (char *c = text; *c; c++) hash = hash * 31 + (unsigned char)*c;
    struct word **at = &table[hash % 17];
    while (*at && strcmp((*at)->text, text)) at = &(*at)->next;
    if (!*at) { *at = calloc(1, sizeof **at); (*at)->text = malloc(strlen(text) + 1); strcpy((*at)->text, text); }
    (*at)->count++;
  }
  for (int i = 0; i < 17; i++)
    for (struct word *w = table[i], *rest; w; w = rest) { rest = w->next; printf("%s %u\n", w->text, w->count); free(w->text); free(w); }
}
