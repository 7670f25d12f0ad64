//! Following every run is a proof only where the runs stand for all that a machine can do.

use super::check;

const DECLARATIONS: &str = r#"
    int getopt(int, char *const *, const char *);
    extern int missing __attribute__((weak));
    int putchar(int) __attribute__((weak));
    /*@ requires to != 0; */ char *strcpy(char *to, const char *from);
    static uintptr_t address(void) { int x; uintptr_t number = (uintptr_t)&x; return number; }
    static int first(int count, ...) { va_list list; va_start(list, count); return va_arg(list, int); }
    static int compare(const void *a, const void *b) { return 0; }
    static void leave(void) { exit(0); }
    static double zero;
    static char b[BUFSIZ];
"#;

#[track_caller]
fn are_proofs(expected: bool, bodies: &str) {
    for body in bodies.trim().lines() {
        assert_eq!(check(&format!("{DECLARATIONS} int main(void) {{ {body} }}")).is_complete, expected, "{body}");
    }
}

#[test]
fn addresses_and_the_bits_of_a_nan_are_not_known() {
    are_proofs(
        false,
        r"
        int *p = malloc(4); free(p); int *q = malloc(4); assert(p != q); free(q);
        int *p = malloc(4), *q = realloc(p, 8); assert(p != q); free(q);
        uintptr_t one = address(), other = address(); assert(one != other);
        long number = (long)b; number += LONG_MAX;
        assert(b - (1L << 40) < b);
        assert(b != (char *)0x404040);
        union { double d; long bits; } u = {zero / zero}; assert(u.bits > 0);
        assert(__builtin_signbit(zero / zero));
        return missing;
        putchar('a');
        ",
    );
}

#[test]
fn what_the_library_is_not_followed_in_is_not_exact() {
    are_proofs(
        false,
        r#"
        printf("%d %s", 1.5, "x");
        printf("%ld %s", 1, "x");
        sprintf(b, "%ld", -1);
        assert(first(1, 0.0) == 0);
        setvbuf(stdout, b, _IOFBF, sizeof b);
        snprintf(b, 9, "%p", b); strncpy(b + 1, b, 4);
        fflush((FILE *)b);
        char *words[] = {"a", 0}; getopt(9, words, "a");
        qsort(b, 2, 1, compare);
        strcpy(b, "a");
        atexit(leave);
        struct node cell = {0}; ((int (*)(struct node, void *))compare)(cell, 0);
        "#,
    );
}

#[test]
fn ordinary_code_stays_exact() {
    are_proofs(
        true,
        r#"
        free(malloc(1)); int *p = malloc(4), *q = malloc(4); free(p); assert(p != q && p != (int *)b && p); free(q);
        assert(b != (char *)-1 && (char *)((uintptr_t)b + 9) == b + 9);
        double stored[1] = {zero / zero}; assert(stored[0] != stored[0]);
        printf("%d %s %d", strlen("a"), "x", 1.5);
        setvbuf(stdout, 0, _IONBF, 0); puts("x"); fflush(stdout);
        assert(first(1, 7) == 7);
        "#,
    );
}
