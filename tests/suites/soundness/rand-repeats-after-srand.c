// expect: not failed
// C says that the same seed gives the same numbers, so no run breaks this assertion.
#include <assert.h>
#include <stdlib.h>
int main(void) {
  srand(1);
  int first = rand();
  srand(1);
  assert(rand() == first);
}
