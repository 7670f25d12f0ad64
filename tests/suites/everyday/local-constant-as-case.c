// expect: proved
// Compilers fold a local `const`.
int main(void) {
    const int one = 1;
    static int copy = one;
    return copy - 1;
}
