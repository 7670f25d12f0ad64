// expect: not proved
// What a function returns by its contract may be an element of its argument.
struct item { int key; };
//@ ensures \result != NULL;
struct item *pick(struct item *items);
int main(void) {
    struct item items[2];
    struct item *picked = pick(items);
    items[1].key = 1;
    picked->key = 0;
    return 1 / items[1].key;
}
