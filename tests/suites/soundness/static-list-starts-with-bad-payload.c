// expect: not proved
// The initial value of a static list has a payload that is out of bounds, and reading it is proved safe.
typedef struct P { struct P *next; int *d; } P;
static int x;
static P b = {0, &x + 1}, a = {&b, 0};
static P *g = &a;
void step(void) { if (g) g = g->next; }
int top(unsigned k) { return k * 7u + 3u == 864197526u && g && g->d ? *g->d : 0; }
