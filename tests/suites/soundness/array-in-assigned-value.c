// expect: use-after-free *
// The value of an assignment is a temporary.
#include <stdio.h>
static int rare(void) { unsigned k; return scanf("%u", &k) == 1 && k * 7u + 3u == 864197526u; }
struct row { int values[2]; };
int main(void) {
    struct row one = {0}, other = {0};
    int *values = (one = other).values;
    return rare() ? *values : 0;
}
