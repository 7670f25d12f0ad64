// expect: not proved
// The environment keeps the pointer that it is given.
#include <stdlib.h>
static void set(void) { char setting[] = "A=b"; putenv(setting); }
int main(void) { set(); return getenv("A") != 0; }
