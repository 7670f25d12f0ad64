// expect: not proved
// Another operand may come between a write and the exit after it.
#include <stdio.h>
#include <stdlib.h>
static int rare(void) { unsigned k; return scanf("%u", &k) == 1 && k * 7u + 3u == 864197526u; }
static int divisor = 1;
static int leave(void) { exit(0); }
static int divide(void) { return 1 / divisor; }
int main(void) {
    int is_rare = rare();
    return (is_rare && (divisor = 0, leave())) + divide();
}
