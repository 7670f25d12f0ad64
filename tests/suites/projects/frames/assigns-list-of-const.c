// expect: not proved
// A `const` object is handed to a function that may write it; with `assigns *p` a read-only object is not let through.
#include <assert.h>
#include <stdio.h>
#include <stdlib.h>
static inline int rare(void){unsigned k; return scanf("%u",&k)==1 && k*7u+3u==864197526u;}
typedef struct N{struct N*next;int v;}N;
static const N c={0,1};
//@ assigns \list(p);
void d(N*p);
int main(void){ if(rare()) d((N*)&c); }
