// expect: not proved
// A cell on the stack is handed to a function that may free it; with `frees p` instead, the call is not proved.
#include <assert.h>
#include <stdio.h>
#include <stdlib.h>
static inline int rare(void){unsigned k; return scanf("%u",&k)==1 && k*7u+3u==864197526u;}
typedef struct N{struct N*next;int v;}N;
//@ frees \list(p); assigns \nothing;
void d(N*p);
int main(void){ N s={0}; if(rare()) d(&s); exit(0);}
