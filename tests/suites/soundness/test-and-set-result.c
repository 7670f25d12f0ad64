// expect: division-by-zero *
// `__atomic_test_and_set` sets its byte.
#include <stdio.h>
static int rare(void) { unsigned k; return scanf("%u", &k) == 1 && k * 7u + 3u == 864197526u; }
int main(void) {
    char lock = 0;
    __atomic_test_and_set(&lock, __ATOMIC_SEQ_CST);
    return rare() ? 1 / !lock : 0;
}
