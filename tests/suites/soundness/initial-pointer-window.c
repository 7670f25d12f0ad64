// expect: invalid-pointer *
// A static pointer into a member array stays inside it.
#include <stdio.h>
static int rare(void) { unsigned k; return scanf("%u", &k) == 1 && k * 7u + 3u == 864197526u; }
static struct { char name[4]; char rest[4]; } record;
static char *name = record.name;
int main(void) { return rare() ? name[5] : 0; }
