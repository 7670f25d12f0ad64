// expect: null-dereference *
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

struct word { char *text; struct word *next; };
int main(int argc, char **argv) {
    struct word *words = NULL, *word;
    for (int i = argc; i > 0; i--) { word = malloc(sizeof *word); *word = (struct word){strdup(argv[i]), words}; words = word; }
    while ((word = words)) { puts(word->text); words = word->next; free(word->text); free(word); }
}
