// expect: not proved
// `localtime` and `gmtime` return the same static object, so the buffers of `memcpy` overlap.
#include <stdio.h>
#include <string.h>
#include <time.h>
static int rare(void){unsigned k; return scanf("%u",&k)==1 && k*7u+3u==864197526u;}
int main(void) {
  time_t t = 0;
  struct tm *a = localtime(&t), *b = gmtime(&t);
  if (a && b && rare()) memcpy((char *)a + 4, b, 12);
  return 0;
}
