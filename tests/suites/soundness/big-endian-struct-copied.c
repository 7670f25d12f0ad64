// expect: not proved
// gcc stores this member with its high byte first, so the copied number is 16777216 and the index is out of bounds.
#include <string.h>
struct __attribute__((scalar_storage_order("big-endian"))) header { int length; };
int main(void) {
  struct header h = {1};
  int n, a[2] = {0, 0};
  memcpy(&n, &h, sizeof n);
  return a[n];
}
