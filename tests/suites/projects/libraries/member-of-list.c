// expect: not failed
// A search for a cell that the caller knows to be in the list fails on a cell that is not.
typedef struct N{struct N*next;int v;}N;
N*before(N*h,N*x){while(h->next!=x)h=h->next;return h;}
