// expect: proved
// Each subscriber has a callback and data of its own.
#include <stdlib.h>

struct observer { void (*notify)(void *); void (*release)(void *); void *data; struct observer *next; };
static int total;
static void set(void *data) { *(int *)data = 1; }
static void keep(void *data) { (void)data; }
int main(void) {
    struct observer *all = NULL, *o;
    while (rand()) {
        o = malloc(sizeof *o);
        if (rand()) *o = (struct observer){set, free, malloc(sizeof(int)), all}; else *o = (struct observer){set, keep, &total, all};
        for (all = o; o; o = o->next) o->notify(o->data);
    }
    while ((o = all)) { all = o->next; o->release(o->data); free(o); }
    keep(NULL);
}
