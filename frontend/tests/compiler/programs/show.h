int printf(const char *, ...);
#define SHOW(...) printf("%d: %lld\n", __LINE__, (long long)(__VA_ARGS__))
#define TYPE(e) \
  SHOW(_Generic(e, _Bool: 1, char: 2, int: 3, unsigned: 4, long: 5, unsigned long: 6, long long: 7, float: 8, \
                double: 9, void *: 10, int *: 11, const void *: 12, char *: 13, default: 0))
