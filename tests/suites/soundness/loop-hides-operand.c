// expect: not proved
// The right operand may be evaluated before a call that never ends.
#include <stdio.h>
static int rare(void) { unsigned k; return scanf("%u", &k) == 1 && k * 7u + 3u == 864197526u; }
static int spin(int n) { while (n > 0) n = 1; return n; }
int main(void) {
    int *missing = 0;
    return rare() ? spin(1) + *missing : 0;
}
