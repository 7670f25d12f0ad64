struct bits { int low : 3; unsigned high : 5, whole : 32; _Bool flag : 1; } bits;
struct pair { int a, b[2]; };
union either { int number; char letter; };

static struct pair make(int a) { return (struct pair){a, {a + 1}}; }
static int spoil(struct pair pair) { return ++pair.a; }
static long total(int count, ...) {
  __builtin_va_list list, copy;
  __builtin_va_start(list, count);
  __builtin_va_copy(copy, list);
  long sum = __builtin_va_arg(list, int);
  sum += __builtin_va_arg(list, double);
  sum += __builtin_va_arg(list, struct pair).b[0];
  sum += __builtin_va_arg(copy, int);
  __builtin_va_end(list);
  __builtin_va_end(copy);
  return sum;
}

static void types(char c, unsigned u, long l, int *p, const void *v, float f) {
  TYPE(c); TYPE(+c); TYPE('a'); TYPE(u + l); TYPE(u + c); TYPE(1LL + l); TYPE(c << l); TYPE(f + l); TYPE(f * 1.0);
  TYPE(2147483648); TYPE(0x80000000); TYPE(p - p); TYPE(sizeof c); TYPE(!f); TYPE("a"); TYPE(c ? p : 0); TYPE(c ? p : v);
  TYPE(c ? p : (void *)0); TYPE(c ? p : (void *)1); TYPE(+bits.high); TYPE(+bits.whole); TYPE((c, c)); TYPE(c ? c : c);
  SHOW(__builtin_types_compatible_p(int[], int[3]) + 2 * __builtin_types_compatible_p(char, signed char));
  SHOW(__builtin_choose_expr(sizeof(int) > 1, 4, (void)0)); SHOW(__builtin_offsetof(struct pair, b[c]));
}

static void numbers(int n, unsigned char small, double x) {
  _Bool flag = 0;
  __int128 wide = (__int128)n << 100;
  SHOW(-n / 2); SHOW(-n % 2); SHOW(-n >> 1); SHOW(-n < 1u); SHOW(~small); SHOW(~(unsigned)n); SHOW(wide >> 99);
  SHOW(small += 200); SHOW(small++); SHOW(small *= x); SHOW(flag--); SHOW(flag); SHOW(flag += 2); SHOW((_Bool)0.5);
  SHOW(bits.low = 5); SHOW(bits.high -= 1); SHOW(bits.high++); SHOW(bits.flag = 2); SHOW(bits.high - 1 < 0);
  SHOW(1 / -(x - x) < 0); SHOW((float)16777217); SHOW(0x1.8p3); SHOW('\377' + 'ab' + L'é'); SHOW(0b101 + 017);
  SHOW(sizeof u"a😀" + sizeof L"a" "b" + U"é"[0] + u8"é"[1]); SHOW(sizeof __func__);
  SHOW(__builtin_add_overflow(n, 250, &small)); SHOW(small); SHOW(__builtin_mul_overflow(n, -3, &n)); SHOW(n);
  SHOW(__builtin_isnan(x) + __builtin_isinf_sign(-__builtin_inf())); SHOW(__builtin_fpclassify(0, 1, 2, 3, 4, x));
  SHOW(__atomic_fetch_add(&n, 2, 0)); SHOW(__sync_sub_and_fetch(&n, 1)); SHOW(__sync_fetch_and_and(&n, 6));
  SHOW(__atomic_load_n(&n, 0)); SHOW(__builtin_expect(n, 0));
}

static void objects(int n) {
  int array<:3:> = <%1, 2, 3%>, *p = array, (*function)(struct pair) = spoil;
  struct pair pair = make(n), other;
  void *bytes = p;
  SHOW(2[array]); SHOW(*p++); SHOW(*++p); SHOW(p - array); SHOW(*(p -= 2)); SHOW(*(int *)(bytes + 4)); SHOW(&array + 1 > &array);
  SHOW(make(4).b[0]); SHOW((other = pair).a); SHOW((n ? make(7) : pair).a); SHOW((**function)(pair) + pair.a);
  SHOW(n++ ?: 9); SHOW(n); SHOW(0 ?: n); SHOW(({ int n = 2; struct pair inner = make(n); inner; }).b[0]);
  SHOW(((union either)n).letter); SHOW((int[]){n, n + 1}[1]); SHOW(++(int){4}); SHOW(total(3, (char)1, 2.0f, pair));
}

int main(void) { types(1, 2, 3, 0, 0, 4); numbers(7, 100, 1.5); objects(1); }
