// expect: not proved
// A weak function that nothing defines is null.
__attribute__((weak)) void hook(void);
int main(void) { hook(); }
