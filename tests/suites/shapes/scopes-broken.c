// expect: * *
// A broken twin of `scopes.c`.
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

struct name { char *text; struct name *next; };
struct scope { struct name *names; struct scope *outer; };
static struct scope *leave(struct scope *s) {
    struct scope *outer = s->outer;
    for (struct name *n = s->names, *rest; n; n = rest) { rest = n->next;  free(n); }
    free(s);
    return outer;
}
int main(void) {
    struct scope *top = NULL; char word[16];
    while (scanf("%15s", word) == 1) {
        if (word[0] == '{') { struct scope *s = calloc(1, sizeof *s); s->outer = top; top = s; }
        else if (top && word[0] == '}') top = leave(top);
        else if (top) { struct name *n = malloc(sizeof *n); n->text = strdup(word); n->next = top->names; top->names = n; }
        for (struct scope *s = top; s; s = s->outer) for (struct name *n = s->names; n; n = n->next) if (!strcmp(n->text, word)) puts(word);
    }
    while (top) top = leave(top);
}
