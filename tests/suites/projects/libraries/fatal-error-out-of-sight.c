// expect: not failed
// A function that reports an error may well not return.
#include <stdio.h>
void die(const char *);
int first(const char *name) { FILE *f = fopen("data", "r"); if (!f) die("cannot open"); int c = getc(f); fclose(f); return c + !name; }
