// expect: proved
#include <stdlib.h>

struct node { struct node *next; };
int main(void) {
    struct node **lists = NULL; int count = 0, room = 0;
    while (rand() && count < 10000) {
        if (count == room) { room = room ? 2 * room : 4; lists = realloc(lists, room * sizeof *lists); }
        lists[count++] = NULL;
        while (rand()) { int at = rand() % count; struct node *n = malloc(sizeof *n); n->next = lists[at]; lists[at] = n; }
    }
    for (int i = 0; i < count; i++) while (lists[i]) { struct node *n = lists[i]; lists[i] = n->next; free(n); }
    free(lists);
}
