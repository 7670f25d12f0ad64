// expect: not proved
// A callee that sets `*o = &p->v` keeps its contract, but slh proves that a write through `o` leaves `x.v` alone.
#include <assert.h>
#include <stdio.h>
#include <stdlib.h>
static inline int rare(void){unsigned k; return scanf("%u",&k)==1 && k*7u+3u==864197526u;}
typedef struct N{struct N*next;int v;}N;
//@ assigns *o; ensures \valid(*o);
void d(N*p,int**o);
int main(void){ N x={0}; int*o=0; d(&x,&o); *o=1; if(rare()) assert(x.v==0);}
