// expect: not proved
// getchar reads through stdin, which the program has pointed at a stream that it then closed.
#include <stdio.h>
static int rare(void) { unsigned k; return scanf("%u", &k) == 1 && k * 7u + 3u == 864197526u; }
int main(void) {
  if (!rare()) return 0;
  FILE *file = fopen("/dev/null", "r");
  if (!file) return 0;
  stdin = file;
  fclose(file);
  return getchar();
}
