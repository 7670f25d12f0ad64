// expect: proved
// A pointer to the first member may be cast back to its struct.
#include <stdio.h>
static int rare(void) { unsigned k; return scanf("%u", &k) == 1 && k * 7u + 3u == 864197526u; }
struct record { char name[4]; int id; };
int main(void) {
    struct record record = {0};
    return rare() ? ((struct record *)record.name)->id : 0;
}
