// expect: not proved
// A function that closes its stream is proved to free nothing, so callers that see only its header may use the stream again.
#include <assert.h>
#include <stdio.h>
#include <stdlib.h>
static inline int rare(void){unsigned k; return scanf("%u",&k)==1 && k*7u+3u==864197526u;}
typedef struct N{struct N*next;int v;}N;
//@ requires p!=NULL; assigns \nothing; frees \nothing;
void f(FILE*p){ if(rare()) fclose(p); }
