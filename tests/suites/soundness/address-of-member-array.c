// expect: invalid-pointer *
// The address of a member array reaches only that array.
#include <stdio.h>
#include <string.h>
static int rare(void) { unsigned k; return scanf("%u", &k) == 1 && k * 7u + 3u == 864197526u; }
int main(void) {
    struct { char name[4]; int id; } record = {0};
    if (rare()) memset(&record.name, 1, 6);
    return record.id;
}
