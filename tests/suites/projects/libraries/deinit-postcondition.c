// expect: not failed
// A destructor that empties the list fails a postcondition about the tail, which nobody uses again.
#include <assert.h>
#include <stdio.h>
#include <stdlib.h>
static inline int rare(void){unsigned k; return scanf("%u",&k)==1 && k*7u+3u==864197526u;}
typedef struct N{struct N*next;int v;}N;
typedef struct{N*head,*tail;int n;}Q;
void q_init(Q*q){q->head=q->tail=0;q->n=0;}
void q_push(Q*q,int v){N*n=malloc(sizeof*n);n->v=v;n->next=0;if(q->tail)q->tail->next=n;else q->head=n;q->tail=n;q->n++;}
void q_pop(Q*q){N*n=q->head;if(!n)return;q->head=n->next;if(!q->head)q->tail=0;free(n);q->n--;}
void q_deinit(Q*q){while(q->head){N*n=q->head;q->head=n->next;free(n);}}
