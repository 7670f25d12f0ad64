// expect: division-by-zero *
// Two declarations with one assembler name are one function.
#include <stdio.h>
static int rare(void) { unsigned k; return scanf("%u", &k) == 1 && k * 7u + 3u == 864197526u; }
int divide(int n) { return n > 1 ? 0 : 1 / n; }
int other(int) __asm__("divide");
int main(void) { return divide(1) & other(!rare()); }
