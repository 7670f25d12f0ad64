// expect: not proved
// A `gnu_inline` body serves only for inlining, so the call through the pointer reaches the library's `abs`, which returns 5.
extern inline __attribute__((gnu_inline)) int abs(int x) { return 0; }
int main(void) {
  int a[2] = {0, 0};
  int (*f)(int) = abs;
  return a[f(-5)];
}
