// expect: not proved
// The clause admits lists of length 0 and 2 but not 1, and so excuses a null dereference on a well-formed list.
#include <assert.h>
#include <stdio.h>
#include <stdlib.h>
static inline int rare(void){unsigned k; return scanf("%u",&k)==1 && k*7u+3u==864197526u;}
typedef struct N{struct N*next;int v;}N;
int last(N*l){while(l->next)l=l->next;return l->v;}
int user(N*l){ if(!l) return 0; return last(l->next);}
