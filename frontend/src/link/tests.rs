//! Tests that names, calls and types are joined across files as a linker would join them.

use super::link;
use crate::interpret::{Ending, Limits, execute};
use crate::ir::validate;

/// The exit status of the program, or its first clash with both of its places.
fn run(files: &[&str]) -> Result<Ending, String> {
    let mut base = 0;
    let modules = files.iter().map(|text| {
        base += text.len() as u32;
        (crate::translate_for_linking(text, 32).0.unwrap().module, base - text.len() as u32)
    });
    let (modules, text) = (modules.collect(), files.concat());
    let program = link(modules).map_err(|clashes| {
        format!("{} at {}, {}", clashes[0].message, clashes[0].span.text(&text), clashes[0].other.text(&text))
    })?;
    assert_eq!(validate(&program), Ok(()));
    Ok(execute(&program, &[], b"", Limits::for_steps(10_000)).ending)
}

#[test]
fn each_name_means_what_it_would_to_a_linker() {
    let main = "int get(void); static int own = 1; int shared; int main(void) { shared += 10; return get() + own; }";
    for (others, status) in [
        (&["static int own = 2; int shared; int get(void) { return own + shared; }"][..], 13),
        (&["int shared = 5; int get(void) { return shared; }"], 16),
        (&["__attribute__((weak)) int get(void) { return 1; }", "int get(void) { return 2; }"], 3),
        (&["int get(void) { return 2; }", "__attribute__((weak)) int get(void) { return 1; }"], 3),
        (
            &[
                "extern int (*hook)(void); int get(void) { return hook(); }",
                "static int get(void) { return 7; } int (*hook)(void) = get;",
            ],
            8,
        ),
        (&["int get(void) { extern int cell; set(4); return cell; }", "int cell; void set(int n) { cell = n; }"], 5),
    ] {
        assert_eq!(run(&[&[main], others].concat()), Ok(Ending::Exited(Some(status))), "{others:?}");
    }
}

#[test]
fn a_clash_names_both_places() {
    for (files, expected) in [
        (["int f(void) { return 1; }", "int f(void) { return 2; }"], "`f` is defined here, and also at f, f"),
        (["int n = 1;", "int n = 1;"], "`n` is defined here, and also at n, n"),
        (["int n[2];", "extern int *n; int f(void) { return *n; }"], "`n` has another type here than at n, n"),
        (["int n;", "int n(void) { return 0; }"], "`n` is a variable here, but a function at n, n"),
        (["void f(long n) {}", "void f(int); void g(void) { f(1); }"], "`f` has other parameters"),
        (
            [
                "struct s { int a; }; void f(struct s *p) {}",
                "struct s { long a; }; void f(struct s *); void g(void) { f(0); }",
            ],
            "`f` has other",
        ),
    ] {
        assert!(run(&files).is_err_and(|clash| clash.starts_with(expected)), "{files:?}: {:?}", run(&files));
    }
}

#[test]
fn a_call_that_does_not_fit_its_definition_is_not_modelled() {
    for files in [
        ["int main(void) { return f(1); }", "int f(long n) { return 0; }"],
        ["_Noreturn void f(void); int main(void) { f(); }", "void f(void) {}"],
    ] {
        assert!(matches!(run(&files), Ok(Ending::Undecided(..))), "{files:?}");
    }
}

#[test]
fn a_struct_is_one_type_in_the_files_that_declare_or_define_it() {
    let files = [
        "struct n { struct n *next; }; struct n *next(struct n *p) { return p->next; }",
        "struct n; struct n *next(struct n *); void *skip(struct n *p) { return next(next(p)); }",
    ];
    let modules = files.map(|text| (crate::translate_for_linking(text, 32).0.unwrap().module, 0));
    let program = link(modules.into()).unwrap();
    assert_eq!(program.functions[0].parameters[0].ty, program.functions[1].parameters[0].ty);
}
