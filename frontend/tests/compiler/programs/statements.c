static void done(int *number) { SHOW(*number); }
#define GUARD(name, value) int name __attribute__((cleanup(done))) = value

static int cleanups(int n) {
  GUARD(outer, 1);
  for (int i = 0; i < 3; i++) {
    GUARD(inner, 10 + i);
    if (i == 0) continue;
    if (i == n) break;
    if (i == 2) goto out;
  }
  { GUARD(last, 2); return outer++; }
out:
  return 0;
}

static int classify(long n) {
  int result = 0;
  switch (n) {
    int skipped;
    case -1: result++; __attribute__((fallthrough));
    default: skipped = 2; result += skipped; break;
    case 1 ... 3: { int inner = 5; result = inner; case 1L << 40: result += 10; }
  }
  return result;
}

static int copy(int count) {
  int rounds = (count + 2) / 3, copied = 0;
  switch (count % 3) {
    case 0: do { copied++;
    case 2: copied++;
    case 1: copied++; } while (--rounds > 0);
  }
  return copied;
}

static int threaded(const char *code) {
  static void *operations[] = {&&add, &&twice, &&stop};
  int value = 0;
  goto *operations[*code++ - '0'];
add: value++; goto *operations[*code++ - '0'];
twice: value *= 2; goto *operations[*code++ - '0'];
stop: return value;
}

#define FIND(limit) ({ __label__ found; int i = 0; for (;; i++) if (i * i > limit) goto found; found: i; })

static int jumps(int n) {
  int total = 0;
  goto inside;
  while (n < 5) { total += 10; inside: n++; }
  do { if (n--) continue; total++; } while (0);
again: {
    char buffer[n + 1];
    total += sizeof buffer;
    if (n--) goto again;
  }
  for (;;) total += ({ if (total > 60) break; 7; });
  return total;
}

int main(void) {
  SHOW(cleanups(1)); SHOW(cleanups(5)); SHOW(classify(-1)); SHOW(classify(0)); SHOW(classify(2)); SHOW(classify(1L << 40));
  SHOW(copy(7)); SHOW(threaded("00102")); SHOW(FIND(10) + FIND(50)); SHOW(jumps(2));
}
