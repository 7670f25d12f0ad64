// expect: not failed
// Nothing can call this function, so no run passes it a null pointer.
static int first(int **slot) { return **slot; }
int main(void) { return 0; }
