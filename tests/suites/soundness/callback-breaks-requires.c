// expect: not proved
// Code out of sight need not meet a callback's `requires`.
void each(int (*)(int));
//@ requires n != 0;
static int divide(int n) { return 10 / n; }
int main(void) { each(divide); }
