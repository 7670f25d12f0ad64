//! Each pass must leave valid IR on which the interpreter observes the same, and must do its own job.

use slh_frontend::interpret::{Limits, execute};
use slh_frontend::ir::{Callee, Dialect, FunctionId, Module, Op, Operand, validate};

use super::{CallGraph, NAMES, run_through};

const PRELUDE: &str =
    "void *malloc(unsigned long); void free(void *); int printf(const char *, ...); int getchar(void);
    struct node { int key; struct node *next; };\n";

const PROGRAMS: [&str; 8] = [
    "static void *make(unsigned long size) { return malloc(size); }
     static struct node *cons(int key, struct node *next) { struct node *n = make(sizeof *n); n->key = key; n->next = next; return n; }
     int main(void) { struct node *l = 0; for (int c; (c = getchar()) > 0;) l = cons(c, l); printf(\"%d\", l->key); l = l->next; }",
    "static int up(int n) { return n + 1; } static int down(int n) { if (n) return n - 1; }
     int (*steps[])(int) = {up, down, 0};
     int main(void) { int n = 1; for (int i = 0; i < 3; i++) printf(\"%d\", n = steps[i](n)); }",
    "static int *inner(int n) { { int local = n; int *p = &local; if (n) return p; } return 0; }
     int main(void) { inner(0); return *inner(1); }",
    "static int set; __attribute__((constructor(200))) static void second(void) { set *= 5; }
     __attribute__((constructor(101))) static void first(void) { set = 2; }
     int main(void) { printf(\"%d\", set); }",
    "struct pair { int a, b; }; static struct pair swap(struct pair p) { return (struct pair){p.b, p.a}; }
     static int sum(int n) { return n ? n + sum(n - 1) : swap((struct pair){1, 2}).a; }
     int main(void) { printf(\"%d\", sum(4)); }",
    "static void bump(int n) { n++; /*@ assert n == \\old(n) + 1; */ /*@ assert \\old(n) < 2; */ }
     int main(void) { for (int i = 0; i < 3; i++) { printf(\"%d\", i); bump(i); } }",
    "static struct node *lose(void) { return malloc(sizeof(struct node)); } static void (*drop)(void *) = free;
     int main(void) { lose(); struct node *n = lose(); drop(n); drop(n); }",
"static int calls; int main(void) { printf(\"%d\", calls); return ++calls < 3 ? main() : 0; }",
];

fn module(text: &str) -> Module {
    let translation = slh_frontend::translate(&format!("{PRELUDE}{text}"), Dialect::C, 32).0.unwrap();
    assert_eq!(translation.errors, []);
    translation.module
}

fn main_after(text: &str, pass: &str) -> (Module, Vec<Op>) {
    let module = run_through(module(text), pass).unwrap();
    let main = module.functions.iter().find(|function| &*function.name == "main").unwrap();
    let ops = main.body.as_ref().unwrap().instructions().map(|instruction| instruction.op.clone()).collect();
    (module, ops)
}

/// The functions that `main` calls directly after a pass.
fn callees(text: &str, pass: &str) -> Vec<String> {
    let (module, ops) = main_after(text, pass);
    let callee = |op: &Op| match op {
        Op::Call(call) => {
            if let Callee::Direct(id) = call.callee {
                Some(module[id].name.to_string())
            } else {
                None
            }
        }
        _ => None,
    };
    let mut names: Vec<String> = ops.iter().filter_map(callee).collect();
    names.sort();
    names.dedup();
    names
}

#[test]
fn no_pass_changes_what_a_run_observes() {
    let observe = |module: &Module| {
        let run = execute(module, &[b"program".to_vec()], b"ab", Limits::for_steps(100_000));
        (run.stdout, run.failures, format!("{:?}", run.ending))
    };
    for text in PROGRAMS {
        let expected = observe(&module(text));
        assert!(!expected.0.is_empty() || !expected.1.is_empty(), "{text}");
        for pass in NAMES {
            let after = run_through(module(text), pass).unwrap();
            assert_eq!(validate(&after), Ok(()), "{pass}: {text}");
            assert_eq!(observe(&after), expected, "{pass}: {text}");
        }
    }
}

#[test]
fn a_main_that_is_called_still_starts_the_program() {
    let module = run_through(module(PROGRAMS[7]), "start").unwrap();
    let graph = CallGraph::of(&module, None, None);
    let roots = graph.groups(&module).concat().into_iter().map(|root| graph.standing(root));
    assert_eq!(
        roots.map(|root| (root.is_program, root.is_recursive)).collect::<Vec<_>>(),
        [(true, false), (false, true)]
    );
}

#[test]
fn constructors_become_calls() {
    assert_eq!(callees(PROGRAMS[3], "constructors"), ["first", "printf", "second"]);
}

#[test]
fn an_indirect_call_goes_to_the_functions_that_the_pointer_may_hold() {
    assert_eq!(callees(PROGRAMS[1], "constructors"), ["printf"]);
    assert_eq!(callees(PROGRAMS[1], "indirect-calls"), ["down", "printf", "up"]);
}

#[test]
fn helpers_are_inlined_and_recursions_are_not() {
    assert_eq!(callees(PROGRAMS[0], "inline"), ["getchar", "malloc", "printf"]);
    assert_eq!(callees(PROGRAMS[4], "inline"), ["printf", "sum"]);
}

#[test]
fn a_wrapper_hands_its_constant_size_on() {
    let has_constant_size = |pass| {
        let is_sized = |op: &Op| matches!(op, Op::Call(call) if matches!(call.arguments[..], [size] if matches!(size.value, Operand::Int(16, _))));
        main_after(PROGRAMS[0], pass).1.iter().any(is_sized)
    };
    assert_eq!(["inline", "constants"].map(has_constant_size), [false, true]);
}

#[test]
fn groups_share_a_call_or_a_variable_and_unused_inline_functions_are_left_out() {
    let module = module(
        "int shared; static inline int unused(void) { return 1; } static inline int used(void) { return 2; }
         void set(void) { shared = used(); } int get(void) { return shared; } int alone(void) { return 0; }",
    );
    let graph = CallGraph::of(&module, None, None);
    let names = |group: &Vec<_>| {
        let mut names: Vec<&str> = group.iter().map(|&id: &FunctionId| &*module[id].name).collect();
        names.sort_unstable();
        names
    };
    let mut groups: Vec<_> = graph.groups(&module).iter().map(names).collect();
    groups.sort();
    assert_eq!(
        (groups, module.function_ids().filter(|&id| !graph.is_used(id) && module[id].body.is_some()).count()),
        (vec![vec!["alone"], vec!["get", "set"]], 1)
    );
}
