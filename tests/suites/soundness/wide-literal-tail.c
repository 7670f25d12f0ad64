// expect: not proved
// A linker may make one literal the end of the other.
#include <stddef.h>
int main(void) {
  const wchar_t *a = L"ab", *b = L"b";
  int *none = 0;
  if (a + 1 == b) return *none;
  return 0;
}
