// expect: not proved
// setenv replaces environ, so the assertion that it is unchanged fails.
#include <assert.h>
#include <stdlib.h>
extern char **environ;
int main(void) {
  char **before = environ;
  setenv("SLH_NEW_NAME", "1", 1);
  assert(before == environ);
  return 0;
}
