// expect: precondition *
// The two sides of an assignment must be the same bytes, or share none.
#include <stdlib.h>

struct wide { long words[8]; };
int main(void) {
    long *room = calloc(16, sizeof *room);
    *(struct wide *)(room + 1) = *(struct wide *)room;
    free(room);
}
