// expect: not proved
// An entry cannot assume more of a global than its initial value gives.
#include <string.h>
static char raw[2] = "ab";
char *name = raw;
unsigned long name_length(void) { return name ? strlen(name) : 0; }
