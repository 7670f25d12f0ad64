// expect: not proved
// The operand of `sizeof` is evaluated if its length varies.
#include <stdio.h>
static int rare(void) { unsigned k; return scanf("%u", &k) == 1 && k * 7u + 3u == 864197526u; }
int main(void) {
    int n = 1 + rare(), grid[n][n], *missing = 0;
    return n > 1 ? (int)sizeof grid[*missing] : 0;
}
