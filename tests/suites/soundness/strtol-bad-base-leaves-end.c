// expect: not proved
// With a base that it does not support, glibc's strtol leaves the end pointer alone, so NULL is followed.
#include <stdio.h>
#include <stdlib.h>
int main(void) {
  int base;
  char *end = NULL;
  if (scanf("%d", &base) != 1) return 0;
  strtol("12", &end, base);
  return *end;
}
