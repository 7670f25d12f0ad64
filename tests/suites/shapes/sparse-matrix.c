// expect: proved
// Each row is a list of entries in order of their columns.
#include <stdio.h>
#include <stdlib.h>

struct entry { int column; struct entry *next; };
struct matrix { int rows; struct entry **heads; };
int main(void) {
    struct matrix m = {rand() % 500 + 1, NULL};
    m.heads = malloc(m.rows * sizeof *m.heads);
    for (int i = 0; i < m.rows; i++) m.heads[i] = NULL;
    for (int row, column; scanf("%d %d", &row, &column) == 2;) {
        if (row < 0 || row >= m.rows) continue;
        struct entry **at = &m.heads[row], *e = malloc(sizeof *e);
        while (*at && (*at)->column < column) at = &(*at)->next;
        e->column = column; e->next = *at; *at = e;
    }
    for (int i = m.rows - 1; i >= 0; i--) for (struct entry *e; (e = m.heads[i]); free(e)) m.heads[i] = e->next;
    free(m.heads);
}
