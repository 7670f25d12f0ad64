// expect: not proved
// A function out of sight may free what it lists.
#include <stdlib.h>
//@ assigns \nothing; frees p;
void drop(const int *p);
int main(void) { int *p = calloc(1, sizeof *p); drop(p); int n = *p; free(p); return n; }
