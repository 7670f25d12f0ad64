// expect: not proved
// Compilers put no code after a call that is declared not to return.
#include <stdio.h>
#include <stdlib.h>
static int rare(void) { unsigned k; return scanf("%u", &k) == 1 && k * 7u + 3u == 864197526u; }
static _Noreturn void fail(int code) { if (code) exit(code); }
int main(void) { fail(!rare()); }
