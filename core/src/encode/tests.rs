//! Which checks, reliances and assumptions the encoding makes. No solver is needed to see those.

use slh_frontend::ir::{Dialect, GlobalId};

use super::{Notes, Semantics};
use crate::front::compile;
use crate::program::CheckKind::{self, *};
use crate::program::Procedure;
use crate::vcgen::{Plan, Subject, execute};

const PRELUDE: &str = "void *malloc(unsigned long); void free(void *); int putenv(char *); void outside(void *);
    char *strcpy(char *, const char *); struct node { int key; struct node *next; };\n";

fn encode(text: &str) -> (Vec<Procedure>, Notes, String) {
    let text = format!("{PRELUDE}{text}");
    let program = compile(&text, Dialect::C, Semantics::default()).0.unwrap();
    assert_eq!((&program.errors[..], program.groups()), (&[][..], 0..1));
    let (procedures, notes) = program.procedures(0).unwrap();
    (procedures, notes, text)
}

/// Each check that simplifying does not settle, with its source text.
fn open_checks(text: &str) -> Vec<(CheckKind, String)> {
    let (procedures, _, text) = encode(text);
    let obligations = procedures.iter().flat_map(|procedure| execute(procedure, &Plan::default()).obligations);
    let open = obligations.filter(|obligation| !obligation.is_evident()).filter_map(|open| match open.subject {
        Subject::Check { site, .. } => Some((site.kind, site.span.text(&text).to_owned())),
        _ => None,
    });
    open.collect()
}

#[test]
fn each_way_to_trap_leaves_a_check() {
    for (body, kind) in [
        ("return p->key;", NullDereference),
        ("struct node *unset; if (n) unset = p; return unset ? unset->key : 0;", InvalidPointer),
        ("int row[4]; return row[n];", InvalidPointer),
        ("char small[2]; strcpy(small, \"two\");", InvalidPointer),
        ("return *(int *)(long)n;", InvalidPointer),
        ("char setting[] = \"A=b\"; putenv(setting);", InvalidPointer),
        ("free(p); return p ? p->key : 0;", UseAfterFree),
        ("outside(p); return p ? p->key : 0;", UseAfterFree),
        ("free(&n);", InvalidFree),
        ("p = malloc(sizeof p); free(p);", AllocationSize),
        ("return 1 / n;", DivisionByZero),
        ("return n + 1;", Overflow),
        ("malloc(1);", MemoryLeak),
        ("__asm__(\"nop\");", Unmodelled),
    ] {
        let open = open_checks(&format!("int f(struct node *p, int n) {{ {body} return 0; }}"));
        assert!(open.iter().any(|check| check.0 == kind), "{body}: {open:?}");
    }
}

#[test]
fn what_is_evidently_safe_leaves_none() {
    let text = "int f(void) { struct node n = {1, &n}; int row[2] = {0}; char to[4]; strcpy(to, \"two\"); return row[n.key]; }";
    assert_eq!(open_checks(text), []);
}

#[test]
fn proofs_after_what_is_not_modelled_rely_on_it() {
    let (procedures, _, text) = encode("int f(int a, int b) { a = 1 / a; __asm__(\"nop\"); return 2 / b; }");
    let [reliance] = &procedures[0].reliances[..] else { panic!() };
    assert_eq!(reliance.on.iter().map(|site| site.kind).collect::<Vec<_>>(), [Unmodelled]);
    assert!(reliance.sites.iter().any(|site| site.span.text(&text) == "2 / b"));
}

#[test]
fn an_assumption_is_listed_only_where_it_is_used() {
    let mentions = |text, word| encode(text).1.assumptions.iter().any(|known| known.message.contains(word));
    for (text, word) in [
        ("int main(void) { free(malloc(1)); }", "allocation succeeds"),
        ("int main(void) { outside(0); }", "`outside`"),
        ("int f(int *p, int *q) { return p == q; }", "overlap"),
        ("int f(int n) { return n ? f(n - 1) : 0; }", "stack"),
        ("int x; extern int *e; int f(void) { return *e + x; }", "leads to a global"),
        ("static int *held; void f(int *p) { held = p; }", "under another type"),
        ("int g(int n) { return n; } int f(void) { return g(1); }", "only for those calls"),
        ("int f(unsigned long n) { char b[4]; return b + n < b; }", "wraps"),
    ] {
        assert!(mentions(text, word) && !mentions("int main(void) { return 0; }", word), "{text}");
    }
}

#[test]
fn a_global_is_not_assumed_valid_if_it_does_not_start_so() {
    let starts_valid = |declaration: &str| {
        let text = format!("int row[4]; char raw[2] = \"ab\"; {declaration}; void *f(void) {{ return &it; }}");
        let module = slh_frontend::translate(&text, Dialect::C, 32).0.unwrap().module;
        let it = module.globals.iter().position(|global| global.name.as_deref() == Some("it")).unwrap();
        super::initializer::starts_valid(&module, GlobalId(it as u32))
    };
    let declarations =
        ["int *it = row + 3", "char *it = \"ab\"", "int *it = row + 4", "char *it = raw", "long *it = (long *)raw"];
    assert_eq!(declarations.map(starts_valid), [true, true, false, false, false]);
}
