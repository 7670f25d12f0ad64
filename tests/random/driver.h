/* Runs each program on each input in a process of its own, and prints a line for each program. */
#include <assert.h>
#include <fcntl.h>
#include <signal.h>
#include <stddef.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/time.h>
#include <sys/wait.h>
#include <unistd.h>

typedef int program(void);
size_t __sanitizer_get_current_allocated_bytes(void);

enum { INPUTS = 12, INPUT_BYTES = 60, LEAKED = 77, BROKEN = 78 };

/* A report takes longer than the run, and nobody reads it. */
void __asan_on_error(void) { _exit(1); }

/* Most programs loop while they read an `a`, so the inputs differ in how long their runs of that letter are. */
static void feed(unsigned seed) {
  char input[INPUT_BYTES];
  int ends[2];
  srand(seed);
  for (int i = 0; i < INPUT_BYTES; i++) input[i] = rand() % 16 < 7 + seed % 8 ? 'a' : "bc0 7\n"[rand() % 6];
  ssize_t length = seed % INPUTS == 0 ? rand() % 4 : INPUT_BYTES;
  if (pipe(ends) || write(ends[1], input, length) != length || close(ends[1]) || dup2(ends[0], 0) < 0) _exit(BROKEN);
}

static void run_once(program *run, unsigned seed) {
  /* The library would allocate these buffers, which would look like a leak. */
  static char in[256], out[256];
  setvbuf(stdin, in, _IOFBF, sizeof in);
  setvbuf(stdout, out, _IOFBF, sizeof out);
  int nowhere = open("/dev/null", O_WRONLY);
  if (dup2(nowhere, 1) < 0 || dup2(nowhere, 2) < 0) _exit(BROKEN);
  feed(seed);
  /* A program that never ends has not crashed. */
  struct itimerval limit = {{0, 0}, {0, 100000}};
  setitimer(ITIMER_VIRTUAL, &limit, NULL);
  size_t before = __sanitizer_get_current_allocated_bytes();
  run();
  _exit(__sanitizer_get_current_allocated_bytes() == before ? 0 : LEAKED);
}

static void run_all(program *const *programs) {
  for (unsigned number = 0; programs[number]; number++) {
    int crashed = 0, leaked = 0, status;
    for (unsigned input = 1; input <= INPUTS && !(crashed && leaked); input++) {
      if (fork() == 0) run_once(programs[number], input);
      if (wait(&status) < 0 || (WIFEXITED(status) && WEXITSTATUS(status) == BROKEN)) exit(BROKEN);
      if (WIFEXITED(status) && WEXITSTATUS(status) == LEAKED) leaked = 1;
      else if (status != 0 && !(WIFSIGNALED(status) && WTERMSIG(status) == SIGVTALRM)) crashed = 1;
    }
    dprintf(1, "%s %s\n", crashed ? "crashed" : "-", leaked ? "leaked" : "-");
  }
}
