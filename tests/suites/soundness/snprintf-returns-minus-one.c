// expect: not proved
// snprintf returns -1 when its text is longer than INT_MAX, and the write that follows is out of bounds.
#include <stdio.h>
int main(void) {
  char b[8];
  int width;
  if (scanf("%d", &width) != 1 || width < 0) return 0;
  int n = snprintf(b, sizeof b, "%*dab", width, 1);
  if (n == -1) b[8] = 0;
  return 0;
}
