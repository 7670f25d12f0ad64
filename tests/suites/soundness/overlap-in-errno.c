// expect: not proved
// Both arguments of `memcpy` point into `errno`, so its buffers overlap.
#include <errno.h>
#include <stdio.h>
#include <string.h>
static int rare(void){unsigned k; return scanf("%u",&k)==1 && k*7u+3u==864197526u;}
void shift(void) {
  if (rare()) memcpy((char *)&errno + 1, &errno, 3);
}
