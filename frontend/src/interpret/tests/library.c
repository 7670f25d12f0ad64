#include <math.h>

static void print(void) {
  const char *integers[] = {"%d", "%+5d", "%-5d|", "%05d", "% .3d", "%.0d", "%#x", "%#o", "%hhd", "%hu", "%#8.4X"};
  const char *floats[] = {"%f", "%.0f", "%#.0f", "%+010.2f", "%e", "%.0E", "%g", "%#g", "%.10g", "%-9G|", "%a", "%.1a"};
  int numbers[] = {0, 7, -200, INT_MIN};
  double reals[] = {0, -0.5, 2.5, 1234567.891, 1e-5, 0.0001, 999999.5, 1e100, INFINITY};
  for (int f = 0; f < sizeof integers / sizeof *integers; f++, puts(""))
    for (int n = 0; n < 4; n++) printf(integers[f], numbers[n]), putchar(' ');
  for (int f = 0; f < sizeof floats / sizeof *floats; f++, puts(""))
    for (int n = 0; n < 9; n++)
      if (f != 7 || n != 6) printf(floats[f], reals[n]), putchar(' ');
  char text[8];
  int count, length = snprintf(text, sizeof text, "%*s|%-*.*s|", 3, "a", 4, 2, "xyz");
  printf("%s %d %c%% %zu %lld %Lf %p%n\n", text, length, 'c', sizeof text, LLONG_MIN, 1.5L, NULL, &count);
  printf("%d\n", count);
}

static void scan(void) {
  int a = 0, b = 0, used = 0;
  double real = 0;
  char letter, word[8], line[8], *grown = NULL;
  size_t size = 0;
  int count = scanf("%d %i %lf%c %7[^,]%n", &a, &b, &real, &letter, word, &used);
  printf("%d: %d %d %g %c %s %d\n", count, a, b, real, letter, word, used);
  printf("%d\n", scanf("%d", &a));
  ungetc(getchar() + 1, stdin);
  for (int i = 0; i < 2; i++) printf("[%s]\n", fgets(line, sizeof line, stdin));
  while (getline(&grown, &size, stdin) > 0) printf("<%s>\n", grown);
  free(grown);
  printf("%d %d\n", feof(stdin), getchar());
  const char *inputs[] = {"", " ", "x", "12345", "1 %2", "-"};
  for (int i = 0; i < 6; i++) {
    count = sscanf(inputs[i], "%2d%%%d", &a, &b);
    printf("%d %d %d\n", count, a, b);
  }
}

static void convert(void) {
  const char *texts[] = {" +12x", "-0x1F", "017", "0x", "99999999999999999999", "-1", "1e", ".5e+2", "0x1.8p1", "inf"};
  for (int i = 0; i < 10; i++) {
    char *end, *after;
    errno = 0;
    long number = strtol(texts[i], &end, 0);
    printf("%ld %td %d\n", number, end - texts[i], errno == ERANGE);
    double real = strtod(texts[i], &after);
    printf("%lu %g %td\n", strtoul(texts[i], NULL, 16), real, after - texts[i]);
  }
  for (int c = -1; c < 256; c += 3)
    printf("%d%d%d%d%x ", !isalpha(c), !(isspace)(c), !ispunct(c), !(isprint)(c), toupper(c));
  int exponent;
  double fraction = frexp(48, &exponent);
  printf("\n%g %d %g %g %ld %d\n", fraction, exponent, sqrt(2), fmod(7, -4), lround(-2.5), div(-7, 2).rem);
  printf("%d %d %d", __builtin_popcount(0xf1), __builtin_clzll(5), __builtin_mul_overflow(INT_MAX, 2, &exponent));
  printf(" %d %x\n", exponent, __builtin_bswap32(0x12345678));
}

static void split(void) {
  char text[32] = ",a,,bc;d", other[32], *rest = other, *copy = strndup("abcdef", 3);
  strncat(strcpy(other, text), "efgh", 2);
  printf("%s %s %s %zu %zu\n", strchr(text, ';'), strrchr(text, ','), strstr(text, "bc"), strspn(text, ",a"), strlen(copy));
  printf("%d %d %d\n", strcmp(copy, "abd") < 0, strncmp(copy, "abd", 2), memcmp(copy, "abb", 3) > 0);
  for (char *token = strtok(text, ",;"); token; token = strtok(NULL, ",;")) puts(token);
  while (rest) printf("(%s)", strsep(&rest, ","));
  strncpy(text, copy, 6);
  memmove(text + 1, text, 4);
  printf("%s %d\n", text, text[5]);
  free(copy);
}

static void use_a_file(void) {
  FILE *file = tmpfile();
  int numbers[2] = {5, 6}, back[3] = {0};
  fprintf(file, "%d;", 42);
  fwrite(numbers, sizeof *numbers, 2, file);
  printf("%ld\n", ftell(file));
  rewind(file);
  fscanf(file, "%d;", numbers);
  size_t count = fread(back, sizeof *back, 3, file);
  printf("%d %zu %d\n", numbers[0], count, back[1]);
  fseek(file, -4, SEEK_END);
  printf("%d\n", fgetc(file) + fgetc(file) + fgetc(file) + fgetc(file));
  fclose(file);
}

int main(void) {
  print(), scan(), convert(), split(), use_a_file();
  return 3;
}
