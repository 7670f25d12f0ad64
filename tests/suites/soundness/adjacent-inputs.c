// expect: not proved
// A caller may pass two elements of one array.
void f(int *a, int *b) {
  int *none = 0;
  if (a && b && a + 1 == b) *none = 1;
}
