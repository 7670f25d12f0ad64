// expect: proved
// A later declaration may complete the type that a pointer points to.
int values[3];
extern int (*row)[];
int (*row)[3] = &values;
int main(void) { return (*row)[sizeof *row / sizeof(int) - 1]; }
