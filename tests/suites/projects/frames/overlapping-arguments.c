// expect: precondition 6
// The two ranges of a call overlap by one element.
//@ requires \separated(a + (0 .. 3), b + (0 .. 3)); assigns a[0 .. 3];
void copy(int *a, const int *b);
int main(void) { int a[8] = {0}; copy(a, a + 4);
  copy(a, a + 3); }
