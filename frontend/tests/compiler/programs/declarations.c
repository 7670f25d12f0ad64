struct pair { int a, b; };
struct outer { char name[4]; struct pair pairs[2]; union { int number; struct { char low, high; }; }; };
struct flexible { int count; short items[]; } flexible = {2, {5, 6}};
enum colour { RED, GREEN = 5, BLUE };
enum large { SMALL = -1, LARGE = 1L << 40 };
typedef unsigned __attribute__((mode(QI))) byte;
typedef union { int *number; char *text; } __attribute__((transparent_union)) either;

int tentative, tentative, lengthless[];
extern int later[];
int later[] = {1, [4] = 2, 3};
static const int three = 3;
int derived = three * 2, *inside = &later[5] - 1, wrapped = 1 << 31;
struct outer elided = {"ab", 1, 2, 3, 4, 5}, *literal = &(struct outer){.pairs[1].b = 7, .high = 8};
struct outer overridden = {.pairs = {{1, 2}, {3, 4}}, .pairs[0] = {9}, .name = "abc", .name[1] = 'x'};
char *words[] = {"one", "two" + 1}, grid[][3] = {"ab", {'c'}, "def"};
long offset = (long)&((struct outer *)0)->pairs[1].b;
double third = 1.0 / 3;
int target(void) { return 4; }
int other_name(void) __attribute__((alias("target")));
int labelled(void) __asm__("target");
int (*table[])(void) = {target, &target};

static int started;
__attribute__((constructor)) static void start(void) { started = 1; }
static int first(either given) { return *given.number; }
old(c, x, p) char c; float x; int *p; { return c + (int)x + *p; }
static int sum(int rows, int columns, int cells[rows][columns]) { return cells[1][1] + sizeof *cells; }
static int next(void) { static int count = 10; return count++; }

static void globals(void) {
  SHOW(sizeof later + sizeof grid + sizeof flexible); SHOW(flexible.items[1]); SHOW(derived + *inside); SHOW(wrapped);
  SHOW(elided.pairs[1].a * 10 + elided.number); SHOW(literal->pairs[1].b * 10 + literal->high);
  SHOW(overridden.pairs[0].b * 10 + overridden.pairs[1].b); SHOW(overridden.name[1] + overridden.name[2]);
  SHOW(*words[1] + grid[2][2]); SHOW(offset); SHOW(third * 9); SHOW(other_name() + labelled() + table[1]()); SHOW(started);
  SHOW(BLUE); SHOW(sizeof(enum large) + sizeof SMALL); SHOW((enum colour)-1 > 0); SHOW((byte)257);
}

static void locals(int n) {
  struct pair pair = {1, 2}, copies[2] = {pair, [1].b = n};
  struct outer outer = {.pairs = {[0 ... 1] = {10, 2}}, .low = 1};
  char text[8] = "ab";
  int braced = {n}, self = sizeof self;
  __auto_type pointer = &pair;
  __typeof__(*pointer) same = *pointer;
  _Alignas(16) char aligned;
  pair = (struct pair){pair.b, pair.a};
  SHOW(pair.a * 10 + pair.b); SHOW(copies[0].b * 10 + copies[1].a + copies[1].b); SHOW(outer.pairs[1].a + outer.high);
  SHOW(text[1] + text[7]); SHOW(braced + self + same.a); SHOW(__alignof__(aligned)); SHOW(next());
  { int tentative = 5; { extern int tentative; SHOW(tentative); } }
  { struct pair; struct pair { char only; }; SHOW(sizeof(struct pair)); }
  SHOW(first(&n)); SHOW(old(300, 2.5, &n)); SHOW(implicit(2));
}

static void lengths(int n) {
  typedef int row[n++];
  row rows[n], *second = rows + 1;
  (*second)[1] = 6;
  SHOW(sizeof rows); SHOW(sizeof(char[n++])); SHOW(n); SHOW(sizeof *second++); SHOW(second - rows); SHOW(sum(3, 2, rows));
  SHOW(sizeof(int (*)[n++])); SHOW(n);
}

int implicit(int n) { return n + 1; }
int main(void) { globals(); locals(3); lengths(2); }
