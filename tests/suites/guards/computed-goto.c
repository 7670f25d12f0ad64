// expect: proved
// A computed `goto` goes to the label that its table holds.
#include <stdio.h>
static int rare(void) { unsigned k; return scanf("%u", &k) == 1 && k * 7u + 3u == 864197526u; }
int main(void) {
    static void *const steps[] = {&&stop, &&go};
    int divisor = 0, which = rare();
    goto *steps[which];
go:
    divisor = 1;
    return which / divisor;
stop:
    return 0;
}
