//! Tests which C the type checker accepts, which it refuses, and where it reports an error.

use crate::ir::{Dialect, Integer, Linkage, Op};
use crate::testing::{c, ops, try_translate};

#[test]
fn invalid_c_gets_its_cause_and_its_place() {
    for (text, error) in [
        ("int f(int *p) { return p * 2; }", "expected a number, found `int *` at `p`"),
        ("struct s; int n = sizeof(struct s);", "`struct s` is incomplete, so it has no size at `sizeof(struct s)`"),
        ("struct s { int a; } int b;", "`int` is a second type in this declaration; is a `;` missing? at `int`"),
        ("int a; int b = a;", "the initializer of a static object must be a constant at `a`"),
        ("int a; long a;", "`a` is already declared with the type `int`, not `long` at `a`"),
        ("int a[2] = {[2] = 1};", "this index lies outside the array at `2`"),
        ("int a[-1];", "an array's length cannot be negative at `-1`"),
        ("char a[1L << 40][1L << 40];", "this array is too large at `a`"),
        ("void f(const int a) { a++; }", "this is `const`, so it cannot be assigned at `a++`"),
        ("void f(int a) { switch (a) { case 1: case 1: ; } }", "has a `case` with this value already at `case 1:`"),
        ("void f(void) { goto in; ({ in: ; }); }", "a jump cannot enter a statement expression at `goto in;`"),
        ("void f(void) { goto out; }", "unknown label `out` at `goto out;`"),
        ("int g(int); int f(void) { return g(); }", "`g` takes 1 argument, not 0 at `g()`"),
        ("struct s { int a : 3; }; int *f(struct s *p) { return &p->a; }", "a bit-field has no address at `&p->a`"),
        ("_Static_assert(0, \"why\");", "this static assertion fails: why at `0`"),
        ("/*@ requires x > 0; */ void f(double x) {}", "so an annotation cannot use it at `x`"),
        (
            "/*@ requires isPath(p, 0); */ void f(int *p) {}",
            "expected a pointer to a cell with a link, found `int *` at `p`",
        ),
    ] {
        let found = try_translate(text, Dialect::C).err().unwrap_or_default();
        assert!(found.ends_with(error), "{text}: {found}");
    }
}

#[test]
fn an_error_stops_only_its_own_function() {
    let text = "void bad(List x) { x->nxt = NULL; } void good(List x) { bad(x); }";
    let translation = crate::translate(text, Dialect::Slh, 32).0.unwrap();
    assert_eq!(translation.errors.len(), 1);
    assert!(matches!(ops(&translation.module).collect::<Vec<_>>()[..], [Op::Unmodelled(_), Op::Step, Op::Call(_)]));
}

#[test]
fn what_compilers_only_warn_about_is_accepted() {
    c("n; *p; f(a, b) char *b; { p = a; b = p; n = b; return g(1) + (p == 1); } void h() { return f(1, 2, 3); }
       int a[1] = {1, 2}, t[]; struct s { int a }; char s[1] = \"abc\"; int i(void) { return; }");
}

#[test]
fn what_has_no_meaning_is_unmodelled_and_no_error() {
    for text in [
        "void f(void) { __asm__(\"nop\"); }",
        "void f(int a) { __asm__(\"\" : \"=r\"(a)); }",
        "__asm__(\"nop\"); void f(void) {}",
        "double f(_Complex double z) { return __real__ (z * 2.0i); }",
        "typedef int v __attribute__((vector_size(16))); int f(v a) { v b = {1, 2}; return (a + b)[0]; }",
        "int f(int a) { int g(void) { return a; } return g(); }",
        "int f(int *p) { return __sync_val_compare_and_swap(p, 0, 1); }",
        "int f(void) { return __builtin_new_invention(1); }",
        "__attribute__((new_invention)) void f(void) {}",
        "struct __attribute__((scalar_storage_order(\"big-endian\"))) s { int a; }; int f(struct s *p) { return p->a; }",
        "void g(void); void (*p)(void) __attribute__((section(\".init_array\"))) = g; void f(void) {}",
        "char a[1 << 30] = {[0 ... (1 << 30) - 1] = 1}; char *f(void) { return a; }",
        "int g(); int f(void) { return g(); } int g(int a) { return a; }",
    ] {
        assert!(ops(&c(text)).any(|op| matches!(op, Op::Unmodelled(_))), "{text}");
    }
    assert!(
        !ops(&c("void f(int a) { __asm__ volatile(\"\" : : \"r\"(a) : \"memory\"); }"))
            .any(|op| matches!(op, Op::Unmodelled(_)))
    );
}

#[test]
fn the_target_comes_from_the_predefined_macros() {
    let macros = ["__SIZEOF_INT__ 2", "__SIZEOF_LONG__ 4", "__SIZEOF_POINTER__ 2", "__SIZE_TYPE__ unsigned int"];
    let more = [
        "__BIGGEST_ALIGNMENT__ 1",
        "__CHAR_UNSIGNED__ 1",
        "__ARM_SIZEOF_MINIMAL_ENUM 1",
        "__BYTE_ORDER__ __ORDER_BIG_ENDIAN__",
    ];
    let defines: String = macros.iter().chain(&more).map(|line| format!("#define {line}\n")).collect();
    let module = c(&format!(
        "# 1 \"a.c\"\n{defines} enum e {{ A }}; struct {{ char c; long l; int b : 4; }} s = {{1, 2, 3}};
         _Static_assert(sizeof s == 6 && sizeof(enum e) == 1 && '\\xff' == 255 && sizeof 40000 == 4, \"\");"
    ));
    assert_eq!(module.target.int, Integer { bits: 16, signed: true });
    assert_eq!(module.globals[0].initial.as_ref().unwrap().bytes, [(0, vec![1, 0, 0, 0, 2, 0x30])]);
}

#[test]
fn a_width_changes_the_bits_of_int_and_its_size_only_when_it_must() {
    for (width, size) in [(3, 4), (33, 8)] {
        let module = crate::translate("int a = MAXINT;", Dialect::C, width).0.unwrap().module;
        assert_eq!((module.target.int.bits, module.globals[0].size), (width, Some(size)));
    }
}

#[test]
fn headers_give_only_what_is_reached() {
    let module = c("# 1 \"a.c\"\n# 1 \"s.h\" 1 3\nint unused(void); struct t { int a; }; extern int g; static int s(void) { return 1; }
        extern __inline __attribute__((gnu_inline)) int twin(void) { return 2; } static int bad(void) { return *1; }
        \n# 2 \"a.c\" 2\ninline int f(void) { return s() + twin(); }");
    let functions: Vec<_> =
        module.functions.iter().map(|one| (&*one.name, one.body.is_some(), one.attributes.is_system)).collect();
    assert_eq!(functions, [("f", true, false), ("twin", false, true), ("s", true, true)]);
    assert_eq!((module.globals.len(), module.types.len(), module.functions[0].linkage), (0, 1, Linkage::Internal));
}

#[test]
fn a_huge_array_lists_only_its_values() {
    let module = c("int a[1L << 50] = {[1L << 49] = 7};");
    assert_eq!(
        module.globals[0].initial.as_ref().unwrap().bytes.iter().map(|run| run.0).collect::<Vec<_>>(),
        [1 << 51]
    );
}
