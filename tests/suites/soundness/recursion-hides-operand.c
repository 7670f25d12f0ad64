// expect: not proved
// The right operand may be evaluated before a recursion that never ends.
#include <stdio.h>
static int rare(void) { unsigned k; return scanf("%u", &k) == 1 && k * 7u + 3u == 864197526u; }
static int again(int n) { return again(n); }
int main(void) {
    int *missing = 0;
    return rare() ? again(1) + *missing : 0;
}
