// expect: division-by-zero *
// Different members of two structs that overlap may be one object.
#include <stdio.h>
static int rare(void) { unsigned k; return scanf("%u", &k) == 1 && k * 7u + 3u == 864197526u; }
struct pair { int first, second; };
static int clear(struct pair *pair) { return pair->first = 0; }
int main(void) {
    int raw[3] = {1, 1, 1};
    struct pair *low = (struct pair *)raw, *high = (struct pair *)(raw + 1);
    return rare() ? 1 / low->second + clear(high) : 0;
}
