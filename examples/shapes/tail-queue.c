// A `TAILQ` from `sys/queue.h` is walked backwards, and emptied.
#include <assert.h>
#include <stdlib.h>
#include <sys/queue.h>

struct job {
  int cost;
  TAILQ_ENTRY(job) link;
};

TAILQ_HEAD(jobs, job);

int main(void) {
  struct jobs queue = TAILQ_HEAD_INITIALIZER(queue);
  struct job *job;
  for (int count = rand(); count > 0; count--) {
    job = malloc(sizeof *job);
    job->cost = rand();
    TAILQ_INSERT_TAIL(&queue, job, link);
  }
  TAILQ_FOREACH_REVERSE(job, &queue, jobs, link) assert(job->cost >= 0);
  while ((job = TAILQ_FIRST(&queue))) {
    TAILQ_REMOVE(&queue, job, link);
    free(job);
  }
}
