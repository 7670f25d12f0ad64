//! Tests that undefined behaviour traps, and that an unknown value is never reported as a bug.

use super::{Fixture, check, check_each};

#[test]
fn bad_accesses_trap() {
    check_each(
        "struct pair { int row[2], after; }; const int fixed = 1;",
        r#"
        struct node *p = 0; p->next = 0; /* NullDereference */
        int *p; *p = 1; /* InvalidPointer */
        int *p = (int *)64; *p = 1; /* InvalidPointer */
        int a[2], i = 2; a[i] = 1; /* InvalidPointer */
        struct pair s; int i = 2; s.row[i] = 1; /* InvalidPointer */
        char *s = "text"; s[0] = 1; /* InvalidPointer */
        *(int *)&fixed = 2; /* InvalidPointer */
        int *p; { int inner; p = &inner; } *p = 1; /* UseAfterFree */
        struct node *p = cons(1, 0); free(p); free(cons(2, 0)); p->data = 1; /* UseAfterFree */
        void (*call)(void) = 0; call(); /* NullDereference */
        int a[2], *end = a + 2; end[-1] = 0; assert(end - a == 2);
        "#,
    );
}

#[test]
fn the_heap_is_used_by_its_rules() {
    check_each(
        "",
        r#"
        char *p = malloc(2); free(p); free(p); /* InvalidFree */
        char *p = malloc(2); free(p + 1); /* InvalidFree */
        int local; free(&local); /* InvalidFree */
        char *p; free(p); /* InvalidFree */
        struct node *p = malloc(sizeof p); /* AllocationSize */
        int count = 0, *none = malloc(count); free(none); free(0);
        int *p = malloc(4), *q = realloc(p, 8); *p = 1; /* UseAfterFree */
        char *huge = malloc(1ul << 40); huge[5] = 1; free(huge);
        "#,
    );
    Fixture::new("int main(void) { int *p = malloc(4);\n*p = 1; /* NullDereference */\nfree(p); }")
        .with(|start| start.malloc_may_fail = true)
        .check();
}

#[test]
fn arithmetic_traps_where_c_leaves_it_undefined() {
    check_each(
        "int least = -2147483647 - 1, minus = -1, zero, wide = 32;",
        r"
        zero = least - 1; /* Overflow */
        zero = least / minus; /* Overflow */
        zero = least % minus; /* Overflow */
        zero = 1 / zero; /* DivisionByZero */
        zero = minus << 1; /* Overflow */
        zero = 1 << (wide - 1); /* Overflow */
        zero = 1u >> wide; /* Overflow */
        zero = abs(least); /* Overflow */
        __int128 n = 1; n <<= 126; n += n; /* Overflow */
        assert((unsigned)least * 2 == 0 && minus >> 1 == -1);
        ",
    );
}

#[test]
fn the_library_is_held_to_its_rows() {
    check_each(
        "char small[4];",
        r#"
        strcpy(small, "four"); /* InvalidPointer */
        strcpy(small, "one"); strcat(small, "!"); /* InvalidPointer */
        memcpy(small, small + 1, 2); /* Precondition */
        memset(small, 'x', 4); puts(small); /* InvalidPointer */
        memset(small, 'x', 4); printf("%.4s", small); assert(memchr(small, 'x', 99) == small);
        printf("%s", 5); /* InvalidPointer */
        printf("%d %d", 5); /* InvalidPointer */
        sprintf(small, "%d", 1000); /* InvalidPointer */
        assert(snprintf(0, 0, "%d", 1000) == 4);
        scanf("%s", small); /* InvalidPointer */
        scanf("%3s", small);
        int n = 0; scanf("%2d", &n); assert(n > -10 && n < 100);
        fgets(small, 5, stdin); /* InvalidPointer */
        (isdigit)(256); /* Precondition */
        fclose(fopen("name", "r")); /* NullDereference */
        FILE *file = tmpfile(); if (file) { fclose(file); fgetc(file); } /* UseAfterFree */
        puts(getenv("HOME")); /* NullDereference */
        char *text = strdup("a b"); strtok(text, " "); free(text); strtok(0, " "); /* UseAfterFree */
        "#,
    );
}

#[test]
fn formats_are_held_to_their_arguments() {
    check_each(
        "struct name { char text[8]; } name; char b[19] = \"ab\";
        void say(const char *format, ...) { va_list list; va_start(list, format);
        vprintf(format, list); /* InvalidPointer */
        }",
        r#"
        printf("%s", name); /* InvalidPointer */
        printf("%n", name); /* InvalidPointer */
        scanf("%3s", name); /* InvalidPointer */
        say("%s", name);
        printf("%d %s", 1.5, (char *)0);
        sprintf(b, "%.30p", (void *)b); /* InvalidPointer */
        snprintf(b, sizeof b, "%s%p", b, (void *)b); /* Precondition */
        sscanf(b, "%7s", b); /* Precondition */
        assert(sscanf(b, "ab") == 0 && sscanf(b, "%7s", b + 3) == 1);
        assert(strxfrm(0, "abc", 0) == 3);
        strxfrm(0, "abc", 1); /* NullDereference */
        "#,
    );
}

#[test]
fn what_the_library_keeps_must_live_on() {
    check_each(
        "char small[4], *old; FILE *file; time_t now;",
        r#"
        fclose(stdout); printf("x"); /* UseAfterFree */
        if ((file = tmpfile())) { stdout = file; fclose(file); puts("x"); } /* UseAfterFree */
        if ((file = tmpfile())) { fclose(stdout); stdout = file; puts("x"); }
        setvbuf(stdout, small, _IOFBF, 4096); /* InvalidPointer */
        setvbuf(stdout, small, _IONBF, 4096); puts("x");
        { char buffer[BUFSIZ]; setbuf(stdout, buffer); } puts("x"); /* UseAfterFree */
        setlocale(LC_ALL, "C.UTF-8"); old = setlocale(LC_ALL, 0); setlocale(LC_ALL, "C"); puts(old); /* UseAfterFree */
        old = setlocale(LC_ALL, 0); setlocale(LC_ALL, ""); setlocale(LC_ALL, old);
        struct tm *first = gmtime(&now); first->tm_year = 0; gmtime(&now); assert(first->tm_year);
        struct tm t = {0}; t.tm_zone = old = strdup("X"); free(old); strftime(small, 4, "%Z", &t); /* UseAfterFree */
        struct tm t = {0}; t.tm_zone = old = strdup("X"); free(old); strftime(small, 4, "%%Z", &t);
        "#,
    );
}

#[test]
fn what_is_not_known_is_never_a_bug() {
    let search = check(
        "void change(int *); void look(const int *); extern int shared;
        int main(void) {
          int a = 1, b = 1, *p = &a;
          switch (getchar()) {
            case 0: change(&a); return 1 / (a - 1);
            case 1: return 1 / shared;
            case 2: assert(&a < &b); break;
            case 3: assert((long)p % 4096 != 7); break;
            case 4: { double big = 1e30; assert((int)big == 5); break; }
            case 5: { long double third = 1; third /= 3; assert(third != 1.0 / 3); break; }
            case 6: look(&a); return 1 / (a - 1); /* DivisionByZero */
          }
        }",
    );
    assert!(!search.is_complete);
}

#[test]
fn a_number_that_was_never_set_is_any_one_value() {
    check_each(
        "struct flags { unsigned on : 1, off : 1; };",
        r"
        int n; assert(n != 7); /* Assertion */
        int n; int m = n; assert(m == n);
        int a[1]; assert(a[0] == a[0]);
        struct node a, b; b = a; assert(a.data == b.data);
        struct flags f; f.on = 1; assert(f.on);
        struct flags f; f.on = 1; assert(!f.off); /* Assertion */
        ",
    );
}

#[test]
fn outside_code_gets_only_good_pointers() {
    check_each(
        "void show(struct node *);",
        r"
        struct node *p = cons(1, 0); free(p); show(p); /* UseAfterFree */
        struct node *p; show(p); /* InvalidPointer */
        show(0); show(cons(1, cons(2, 0)));
        ",
    );
}

#[test]
fn pointers_survive_bytes_and_integers() {
    check(
        "int main(void) {
          struct node *p = cons(1, 0), *q;
          for (int i = 0; i < sizeof p; i++) ((char *)&q)[i] = ((char *)&p)[i];
          uintptr_t tagged = (uintptr_t)q | 1;
          p = q = 0;
          p = (struct node *)(tagged & ~(uintptr_t)1);
          assert((tagged & 1) && p->data == 1);
          free(p);
          return p->data; /* UseAfterFree */
        }",
    );
}

#[test]
fn a_big_endian_target_puts_the_high_bits_first() {
    let mut fixture = Fixture::new(
        "int main(void) {
          union { unsigned n; unsigned char bytes[4]; struct { unsigned a : 3, b : 9; } bits; } u;
          u.n = 0xa1b2c3d4;
          assert(u.bytes[0] == 0xa1 && u.bits.a == 5 && u.bits.b == 0x1b);
          u.bits.b = 0x100;
          assert(u.n == 0xb002c3d4);
        }",
    );
    fixture.module.target.is_big_endian = true;
    assert!(fixture.check().is_complete);
}
