struct pair { long first; double second; };
struct tree { int key; struct tree *sides[2]; };
static jmp_buf back;

static void say(const char *format, va_list list) { vprintf(format, list); }

static void mixed(int count, ...) {
  va_list list, again;
  va_start(list, count);
  va_copy(again, list);
  say("%d %s\n", again);
  int number = va_arg(list, int);
  char *text = va_arg(list, char *);
  printf("%d %s %g\n", number, text, va_arg(list, struct pair).second);
  va_end(again);
  va_end(list);
}

static int ascending(const void *a, const void *b) { return (*(struct node **)a)->data - (*(struct node **)b)->data; }
static void fall(int depth) { depth ? fall(depth - 1) : longjmp(back, 7); }
static void last(void) { puts("handler"); }
__attribute__((constructor)) static void before(void) { puts("before"); }
__attribute__((destructor)) static void after(void) { puts("after"); }

static void insert(struct tree **slot, int key) {
  while (*slot) slot = &(*slot)->sides[key > (*slot)->key];
  *slot = calloc(1, sizeof **slot);
  (*slot)->key = key;
}

static void drain(struct tree *tree, int (*visit)(int)) {
  if (!tree) return;
  drain(tree->sides[0], visit);
  visit(tree->key);
  drain(tree->sides[1], visit);
  free(tree);
}

int main(int argc, char **argv) {
  atexit(last);
  printf("%d %s\n", argc, argv[1]);
  mixed(3, 1, "two", (struct pair){3, 4.5});

  struct node **cells = NULL, wanted = {4}, *key = &wanted;
  for (int i = 0; i < 11; i++) {
    cells = realloc(cells, (i + 1) * sizeof *cells);
    cells[i] = cons(i * 7 % 11, NULL);
  }
  qsort(cells, 11, sizeof *cells, ascending);
  printf("%td\n", (struct node **)bsearch(&key, cells, 11, sizeof *cells, ascending) - cells);
  for (int i = 0; i < 11; i++) printf("%d ", cells[i]->data), free(cells[i]);
  free(cells);

  struct tree *tree = NULL;
  for (char *letter = "verifier"; *letter; letter++) insert(&tree, *letter);
  drain(tree, putchar);

  switch (setjmp(back)) {
    case 0: fall(5);
    case 7: puts(" jumped");
  }

  union { float real; unsigned bits; struct { int low : 5; unsigned middle : 20; } parts; } u = {0.1f};
  u.parts.low = -3;
  printf("%x %d %x\n", u.bits, u.parts.low, u.parts.middle);
  unsigned __int128 wide = -1;
  printf("%lx %d %g\n", (long)(wide / 3 >> 70), wide > 1, (double)wide);
  int a, b;
  uintptr_t both = (uintptr_t)&a ^ (uintptr_t)&b;
  *(int *)(both ^ (uintptr_t)&a) = 9;
  char *scratch = __builtin_alloca(b);
  puts(strcpy(scratch, "scratch"));
  exit(b);
}
