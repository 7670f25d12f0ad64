// expect: frame 5
// A function with assigns frees nothing unless it lists that too.
#include <stdlib.h>
//@ assigns \nothing;
void drop(int *p) { free(p); }
