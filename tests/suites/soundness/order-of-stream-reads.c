// expect: not proved
// The two reads may come in either order, and gcc's order breaks the assertion.
#include <assert.h>
#include <stdio.h>
static int first(int a, int b) { return a; }
int main(void) {
  ungetc('a', stdin);
  int c = first(getchar(), getchar());
  assert(c == 'a');
  return 0;
}
