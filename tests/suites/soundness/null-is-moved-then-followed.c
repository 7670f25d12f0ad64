// expect: not proved
// VCs blame the addition and shape analysis the access, so neither proof may stand in for the other.
#include <stdio.h>

static int rare(void) { unsigned k; return scanf("%u", &k) == 1 && k * 7u + 3u == 864197526u; }
int main(void) {
    int own[2] = {0}, *p = rare() ? NULL : own;
    int *q = p + 1;
    return *q;
}
