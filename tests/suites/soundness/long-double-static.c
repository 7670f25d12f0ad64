// expect: not proved
// A static initializer is computed as a `long double`.
static const int is_same = 1.0L + 0x1p-60L == 1.0L;
int main(void) { return 1 / is_same; }
