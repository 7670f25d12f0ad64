// expect: * *
// A broken twin of `polynomial.c`.
#include <assert.h>
#include <stdio.h>
#include <stdlib.h>

struct term { int power; double factor; struct term *next; };
int main(void) {
    struct term *sum = NULL, *t, **at;
    for (int power; scanf("%d", &power) == 1;) {
        for (at = &sum; *at && (*at)->power >= power; at = &(*at)->next) {}
        if (*at && (*at)->power == power) { (*at)->factor += 1; continue; }
        t = malloc(sizeof *t); t->power = power; t->factor = 1; t->next = *at; *at = t;
    }
    while ((t = sum)) { sum = t->next; assert(!sum || t->power > sum->power); free(t); }
}
