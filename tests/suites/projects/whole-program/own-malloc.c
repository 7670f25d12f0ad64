// expect: not proved
// The program's own malloc, which strdup calls, is left out although it crashes.
#include <assert.h>
#include <stdio.h>
#include <stdlib.h>
static inline int rare(void){unsigned k; return scanf("%u",&k)==1 && k*7u+3u==864197526u;}
typedef struct N{struct N*next;int v;}N;
void*malloc(size_t n){int*p=0; if(n>0)*p=1; return 0;} int main(void){ if(rare()) free(strdup("a"));}
