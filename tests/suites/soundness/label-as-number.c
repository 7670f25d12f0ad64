// expect: not proved
// The address of a label is no small number.
#include <stdio.h>
static int rare(void) { unsigned k; return scanf("%u", &k) == 1 && k * 7u + 3u == 864197526u; }
int main(void) {
here:
    return rare() ? 1 / ((unsigned long)&&here < 100) : 0;
}
