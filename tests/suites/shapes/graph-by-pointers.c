// expect: proved
// Edges point to the vertices of the list that owns them.
#include <stdlib.h>

struct edge { struct vertex *to; struct edge *next; };
struct vertex { int seen; struct edge *edges; struct vertex *next; };
int main(void) {
    struct vertex *all = NULL, *v, *w;
    while (rand()) { v = calloc(1, sizeof *v); v->next = all; all = v; }
    while (all && rand()) {
        for (v = all; v->next && rand(); v = v->next) {}
        for (w = all; w->next && rand(); w = w->next) {}
        struct edge *e = malloc(sizeof *e); e->to = w; e->next = v->edges; v->edges = e;
    }
    while ((v = all)) { while (v->edges) { struct edge *e = v->edges; v->edges = e->next; free(e); } all = v->next; free(v); }
}
