// expect: invalid-pointer *
// A row of variable length bounds its accesses too.
#include <stdio.h>
static int rare(void) { unsigned k; return scanf("%u", &k) == 1 && k * 7u + 3u == 864197526u; }
int main(void) {
    int n = 2 + rare();
    int grid[n][n];
    return n == 3 ? grid[0][3] : 0;
}
