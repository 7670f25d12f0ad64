// expect: assertion *
// A macro of the program hides the annotations' `INF`.
#include <assert.h>
#include <stdio.h>
static int rare(void) { unsigned k; return scanf("%u", &k) == 1 && k * 7u + 3u == 864197526u; }
#define INF 1000
int main(void) {
    int distance = rare() ? 2000 : 0;
    //@ assert distance < INF;
}
