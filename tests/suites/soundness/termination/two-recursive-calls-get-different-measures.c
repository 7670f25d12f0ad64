// expect: not proved
// An endless recursion is proved to end, because each of its two calls is proved with a measure of its own.
#include <stdio.h>
static int rare(void) { unsigned k; return scanf("%u", &k) == 1 && k * 7u + 3u == 864197526u; }
static void f(int a, int b) {
  if (a <= 0 || b <= 0 || a > 99 || b > 99) return;
  if (a & 1) f(a - 1, b + 1);
  else f(a + 1, b - 1);
}
int main(void) { if (rare()) f(5, 5); }
