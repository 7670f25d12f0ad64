// expect: not proved
// Compilers differ in what is left of a struct that a later designator overrides in part.
struct pair { int first, second; };
int main(void) {
    struct pair ones = {1, 1};
    struct { struct pair pair; } both = {.pair = ones, .pair.first = 2};
    return 1 / both.pair.second;
}
