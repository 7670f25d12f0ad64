// expect: not proved
// Other code changes a global that is a register of the machine.
#include <stdio.h>
register long counter __asm__("rbx");
int main(void) { counter = 1; puts(""); return 1 / (int)counter; }
