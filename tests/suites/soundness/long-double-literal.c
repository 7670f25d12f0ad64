// expect: not proved
// A `long double` has more digits than a `double`.
int main(void) { return 1 / (0.1L == (long double)0.1); }
