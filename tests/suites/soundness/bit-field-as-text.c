// expect: not proved
// A bit-field of eight bits keeps only the low ones.
#include <stdio.h>
#include <string.h>
static int rare(void) { unsigned k; return scanf("%u", &k) == 1 && k * 7u + 3u == 864197526u; }
int main(void) {
    union { struct { unsigned first : 8; } bits; char text[2]; } both = {.text = "a"};
    both.bits.first = rare() ? 256 : 'a';
    return 1 / (int)strlen(both.text);
}
