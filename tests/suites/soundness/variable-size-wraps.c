// expect: not proved
// The size of an array of variable length must not wrap.
int first(unsigned long n) {
    if (n != (1UL << 62) + 1) return 0;
    int values[n];
    values[0] = 1;
    return values[0];
}
