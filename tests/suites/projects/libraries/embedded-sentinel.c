// expect: not failed
// The list always ends at the sentinel in its header, but slh fails it on a NULL head that the library never makes.
#include <assert.h>
#include <stdio.h>
#include <stdlib.h>
static inline int rare(void){unsigned k; return scanf("%u",&k)==1 && k*7u+3u==864197526u;}
typedef struct N{struct N*next;int v;}N;
typedef struct{N nil;N*head;}L;
void l_init(L*l){l->head=&l->nil;l->nil.next=0;}
void l_add(L*l){N*n=calloc(1,sizeof*n);n->next=l->head;l->head=n;}
void l_clear(L*l){while(l->head!=&l->nil){N*n=l->head;l->head=n->next;free(n);}}
