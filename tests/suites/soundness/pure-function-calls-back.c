// expect: not proved
// A `pure` function may call what it is given.
__attribute__((pure)) int apply(int (*)(int));
static int divisor = 1;
static int divide(int n) { return 1 / divisor; }
int main(void) { divisor = 0; return apply(divide); }
