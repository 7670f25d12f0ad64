// expect: not failed
// No caller can give a `static` variable a value that the file never does.
static int index_in_use;
static int slots[2];
void flip(void) { index_in_use = !index_in_use; }
int current(void) { return slots[index_in_use]; }
