/* Lets code that calls assume() or nondet() compile and run. `slh verify` brings its own copy. */
#ifndef SLH_H
#define SLH_H

#include <assert.h>
#include <stdlib.h>

#ifdef __SLH__

void assume(_Bool condition);
int nondet(void);

#else

/* A run that breaks an assumption is of no interest, so it just ends. */
static inline void assume(_Bool condition) {
  if (!condition) _Exit(0);
}

static inline int nondet(void) { return rand() % 7 - 3; }

#endif
#endif
