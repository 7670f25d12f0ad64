// expect: not proved
// For gcc, a decimal constant is never unsigned.
#ifdef __clang__
#define IS_SIGNED 1
#else
#define IS_SIGNED (-9223372036854775808 < 0)
#endif
int main(void) { return 1 / !IS_SIGNED; }
