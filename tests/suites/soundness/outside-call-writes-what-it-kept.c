// expect: not proved
// A call without arguments may write what was handed out before.
void keep(int *);
int poke(void);
int main(void) {
    int divisor;
    keep(&divisor);
    divisor = 1;
    return 1 / divisor & poke();
}
