// expect: proved
// C23 writes attributes in brackets.
#include <stdio.h>
[[maybe_unused]] static int twice([[maybe_unused]] int n) { return 2; }
int main(void) {
    switch (getchar()) { case 1: twice(1); [[fallthrough]]; default: return 0; }
}
