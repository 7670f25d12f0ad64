// expect: proved
// The rows of a sparse matrix are lists, and rows that become empty are dropped.
#include <assert.h>
#include <stddef.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
struct term { int column, value; struct term *next; };
struct row { struct term *terms; struct row *next; };
int main(void) {
  struct row *rows = NULL;
  for (int n = rand() % 100; n > 0; n--) {
    struct row *r = malloc(sizeof *r);
    r->terms = NULL; r->next = rows; rows = r;
    for (int k = rand() % 4; k > 0; k--) { struct term *t = malloc(sizeof *t); *t = (struct term){k, rand() % 3, r->terms}; r->terms = t; }
  }
  for (struct row **at = &rows; *at;) {
    struct row *r = *at;
    for (struct term **p = &r->terms; *p;) { struct term *t = *p; if (t->value) p = &t->next; else { *p = t->next; free(t); } }
    if (r->terms) at = &r->next; else { *at = r->next; free(r); }
  }
  while (rows) {
    struct row *r = rows;
    do { struct term *t = r->terms; r->terms = t->next; free(t); } while (r->terms);
    rows = r->next; free(r);
  }
}
