// expect: proved
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

struct line { struct line *next; size_t length; char text[]; };
int main(void) {
    struct line *lines = NULL, *l; char buffer[80];
    while (fgets(buffer, sizeof buffer, stdin)) {
        size_t n = strlen(buffer);
        l = malloc(sizeof *l + n + 1); l->length = n; memcpy(l->text, buffer, n + 1); l->next = lines; lines = l;
    }
    while ((l = lines)) { puts(l->text); lines = l->next; free(l); }
}
