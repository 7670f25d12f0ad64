// expect: proved
// Edits move between two stacks, and own their text.
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

struct edit { char *text; struct edit *next; };
static void move(struct edit **from, struct edit **to) { struct edit *e = *from; if (e) { *from = e->next; e->next = *to; *to = e; } }
static void drop(struct edit **stack) { for (struct edit *e; (e = *stack); free(e)) { *stack = e->next; free(e->text); } }
int main(void) {
    struct edit *done = NULL, *undone = NULL; char line[40];
    while (fgets(line, sizeof line, stdin)) {
        if (line[0] == 'u') move(&done, &undone);
        else if (line[0] == 'r') move(&undone, &done);
        else { struct edit *e = malloc(sizeof *e); e->text = strdup(line); e->next = done; done = e; drop(&undone); }
    }
    drop(&done); drop(&undone);
}
