// expect: not proved
// A float where the format wants an integer shifts the strings after it.
#include <stdio.h>
static int rare(void) { unsigned k; return scanf("%u", &k) == 1 && k * 7u + 3u == 864197526u; }
int main(void) { if (rare()) printf("%d %s", 1.0, "text"); }
