// expect: proved
// Compilers fold these calls where a constant is needed.
static char room[__builtin_popcount(7) + __builtin_strlen("four")];
enum { SHIFT = __builtin_ctz(64) };
int main(void) { return room[SHIFT]; }
