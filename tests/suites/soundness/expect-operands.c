// expect: division-by-zero *
// The operands of `__builtin_expect` are evaluated in any order.
#include <stdio.h>
static int rare(void) { unsigned k; return scanf("%u", &k) == 1 && k * 7u + 3u == 864197526u; }
static int divisor = 1;
static int clear(void) { return divisor = 0; }
static int divide(void) { return 1 / divisor; }
int main(void) { return rare() ? (int)__builtin_expect(clear(), divide()) : 0; }
