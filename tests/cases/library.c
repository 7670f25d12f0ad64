#include <assert.h>
#include <stdio.h>
#include <stdlib.h>
struct node { int key; struct node *next; };
=== functions-that-never-return
#include <err.h>
_Noreturn void die(const char *why);
void fail(void) __attribute__((noreturn)), complain(void); //! warning not defined here
void a(struct node *p) { if (!p) errx(1, "empty"); p->key = 1; }
void b(struct node *p) { if (!p) die("empty"); p->key = 1; }
void c(struct node *p) { if (!p) fail(); p->key = 1; }
void d(struct node *p) { if (!p) complain(); p->key = 1; } //! null-dereference
=== never-returning-may-be-exiting --require-cleanup
#include <err.h>
int main(void) { struct node *p = calloc(1, sizeof *p);
  if (rand()) errx(1, "early"); //! memory-leak
  free(p); errx(1, "late"); }
=== errno-and-character-classes
#include <ctype.h>
#include <errno.h>
int f(struct node *p) { if (!p) { errno = EINVAL; return -1; } return isdigit((char)p->key) ? toupper(p->key & 255) : 0; }
int h(int key) { return isdigit(key); } //! precondition
void g(void) { errno = 0; assert(errno == 0); } //! unknown assertion
=== input-may-end-at-once
int main(void) { char line[9]; struct node *l = NULL;
  while (fgets(line, sizeof line, stdin)) if (!l) l = calloc(1, sizeof *l);
  return l->key; } //! null-dereference
=== the-command-line
int main(int argc, char *argv[]) { if (argc < 2) { fprintf(stderr, "usage: %s", argv[0]); return 1; }
  for (int i = 1; i < argc; i++) puts(argv[i]);
  if (rand()) return atoi(argv[2]); //! null-dereference
  return argv[4] != NULL; } //! invalid-pointer
=== the-command-line-may-be-assigned
int main(int argc, char **argv) { argv[0] = NULL; return *argv[0]; } //! null-dereference
=== formats
void scan(struct node *p) { if (p) scanf("%d", p->key); } //! invalid-pointer
int count(void) { int n = 0; printf("100%%n"); printf("abc%n", &n); return n; }
=== another-file-may-change-its-variables
extern int level;
void other(void); //! warning not defined here
int main(void) { level = 0; assert(level == 0); other();
  assert(level == 0); } //! unknown assertion
=== a-union-keeps-what-was-last-stored
struct value { union { int whole; double real; } as; struct value *next; };
int main(void) { struct value *v = calloc(1, sizeof *v); v->as.whole = 1; int *whole = &v->as.whole;
  assert(v->as.whole != 2);
  free(v); }
=== a-union-may-hold-a-cell
union either { int key; struct node *cell; };
int keep(struct node *p) { union either e; e.cell = p; return e.cell ? e.cell->key : 0; }
=== an-unmodelled-element-ends-with-its-cell
struct large { int numbers[100]; struct large *next; };
int main(void) { struct large *l = calloc(1, sizeof *l); int *p = &l->numbers[40]; *p = 1; free(l);
  *p = 2; } //! use-after-free
=== a-link-is-not-its-cell
void f(struct node *p) { if (p) assert((void *)&p->next == (void *)p); } //! assertion
=== symlink-reads-two-strings
#include <unistd.h>
int right(void) { char path[] = "b"; return symlink("a", path); }
int no_target(void) { char *target = NULL; return symlink(target, "b"); } //! null-dereference
int unended_path(void) { char path[1] = {'b'}; return symlink("a", path); } //! invalid-pointer
