// expect: proved
#include <stdlib.h>
#include <string.h>

struct value { enum { NUMBER, TEXT } kind; union { int number; char *text; } as; struct value *next; };
int main(void) {
    struct value *list = NULL, *v;
    while (rand()) { v = malloc(sizeof *v); if (rand()) { v->kind = NUMBER; v->as.number = rand(); } else { v->kind = TEXT; v->as.text = strdup("x"); } v->next = list; list = v; }
    while ((v = list)) { if (v->kind == TEXT) free(v->as.text); list = v->next; free(v); }
}
