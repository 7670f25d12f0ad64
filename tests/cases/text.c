#include <assert.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
struct person { int age; char name[8]; struct person *next; };
struct entry { char *word; struct entry *next; };
=== null-is-no-string
int main(void) { char *s = NULL;
  if (rand()) return strlen(s) > 0; //! null-dereference
  if (rand()) return strcmp("a", NULL); //! null-dereference
  printf("%s\n", s); } //! null-dereference
=== where-null-is-allowed
int main(void) { char *s = NULL; printf("%p", s); perror(s); fflush(NULL); fputs("a", stdout); }
void show(struct entry *e) { if (e) printf("%s", e->word); }
=== an-argument-may-be-null
size_t size(const char *s) { return strlen(s); } //! null-dereference
//@ requires s != NULL;
size_t checked(const char *s) { return strlen(s); }
=== an-unset-pointer-is-no-string
int main(void) { struct entry *e = malloc(sizeof *e);
  puts(e->word); //! invalid-pointer
  free(e); }
=== copies-of-words
struct entry *add(struct entry *l, const char *s) { struct entry *e = malloc(sizeof *e); e->word = strdup(s); e->next = l; return e; }
int main(void) { struct entry *l = NULL; char line[20];
  while (fgets(line, sizeof line, stdin)) { struct entry *e = l; while (e && strcmp(e->word, line)) e = e->next; if (!e) l = add(l, line); }
  while (l) { struct entry *rest = l->next; puts(l->word); free(l->word); free(l); l = rest; } }
=== a-member-lives-as-long-as-its-cell
char *name(struct person *p) { return p->name; }
int main(void) { struct person *p = calloc(1, sizeof *p); char *s = name(p);
  puts(s);
  if (rand()) free(s); //! invalid-free
  free(p);
  puts(s); } //! use-after-free
=== a-member-of-a-struct-without-a-link
struct label { char text[4]; };
int main(void) { struct label *l = calloc(1, sizeof *l); char *s; s = l->text; puts(s); free(l);
  puts(s); } //! use-after-free
=== a-member-is-kept-through-a-loop
int main(void) { struct person *l = NULL;
  while (rand()) { struct person *p = calloc(1, sizeof *p); p->next = l; l = p;
    const char *oldest = "nobody"; for (p = l; p; p = p->next) if (p->age > 9) oldest = p->name;
    puts(oldest); } }
=== a-local-buffer-ends-with-its-function
char *made(void) { char buffer[4] = "a"; char *s; s = buffer; puts(s); return s; }
char *lasting(void) { static char buffer[4] = "a"; return buffer; }
int main(void) { puts(lasting());
  puts(made()); } //! use-after-free
=== a-row-of-a-local-table
char *row(void) { char table[2][4] = {"a", "b"}; return table[1]; }
int main(void) { puts(row()); } //! use-after-free
=== pointers-to-text-compare-exactly
int main(void) { char *a = "x", *b = "y"; struct person *p = calloc(1, sizeof *p);
  //@ assert a != b;
  a = p->name; b = p->name;
  assert(a != b); //! assertion
  free(p); }
=== a-pointer-from-elsewhere-may-not-be-freed
int main(void) { if (rand()) free(getenv("HOME")); //! invalid-free
  void *number = (void *)5; free(number); } //! invalid-free
=== known-sizes-are-checked
int main(void) { struct person p; int n, *heap = malloc(sizeof *heap);
  strcpy(p.name, "seventy"); strncpy(p.name, "a", sizeof p.name); snprintf(p.name, 8, "%d", 1); memset(&n, 1, 4);
  if (rand()) strcpy(p.name, "eighteen"); //! invalid-pointer
  if (rand()) fgets(p.name, 9, stdin); //! invalid-pointer
  if (rand()) memset(&n, 0, 8); //! invalid-pointer
  memset(heap, 1, 100); //! invalid-pointer
  free(heap); }
=== bytes-reach-what-they-overlap
void copy(void *to, const void *from) { memcpy(to, from, 4); }
int main(void) { int a = 1, b = 0; void *target; target = &a; copy(target, &b);
  return 1 / a; } //! division-by-zero
=== bytes-may-be-copied-into-a-payload
void *copy(const void *from, size_t size) { void *to = malloc(size); memcpy(to, from, size); return to; }
int main(void) { int a = 1; free(copy(&a, sizeof a)); }
