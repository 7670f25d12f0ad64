// expect: not proved
// The compiler may know the size behind a pointer.
int main(void) {
    struct { char name[4]; } record;
    return 1 / (__builtin_object_size(record.name, 1) != 4);
}
