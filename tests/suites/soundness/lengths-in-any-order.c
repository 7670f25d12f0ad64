// expect: division-by-zero *
// The lengths of one declarator are evaluated in any order.
#include <stdio.h>
static int rare(void) { unsigned k; return scanf("%u", &k) == 1 && k * 7u + 3u == 864197526u; }
static int divisor = 1;
static int clear(void) { divisor = 0; return 1; }
static int divide(void) { return 1 / divisor; }
int main(void) {
    if (rare()) { char grid[clear()][divide()]; }
}
