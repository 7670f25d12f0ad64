// expect: not failed
// Nothing can call the function, so no run has its fault.

static int *cursor;
static int unused(void) { return *cursor; }
int main(void) { return 0; }
