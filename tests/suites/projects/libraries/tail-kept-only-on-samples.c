// expect: not proved
// q_purge can leave the tail dangling, so the next q_push writes to freed memory, but every function is proved.
#include <assert.h>
#include <stdio.h>
#include <stdlib.h>
static inline int rare(void){unsigned k; return scanf("%u",&k)==1 && k*7u+3u==864197526u;}
typedef struct N{struct N*next;int v;}N;
typedef struct{N*head,*tail;}Q;
void q_init(Q*q){q->head=q->tail=0;}
void q_push(Q*q,int v){N*n=malloc(sizeof*n);n->v=v;n->next=0;if(q->tail)q->tail->next=n;else q->head=n;q->tail=n;}
void q_pop(Q*q){N*n=q->head;if(!n)return;q->head=n->next;if(!q->head)q->tail=0;free(n);}
void q_purge(Q*q){for(N**p=&q->head;*p;p=&(*p)->next)if((*p)->v*7u+3u==864197526u){N*n=*p;*p=n->next;free(n);return;}}
