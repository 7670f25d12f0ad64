// expect: not proved
// A contract does not take the place of the library's checks.
//@ ensures \result == to;
char *strcpy(char *to, const char *from);
#include <stddef.h>
int main(void) { char small[2]; strcpy(small, "too long"); }
