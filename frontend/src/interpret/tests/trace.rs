//! Tests the steps and pictures that show a failing run to the user.

use super::Fixture;
use crate::interpret::{Endings, Trace, trace};
use crate::picture::{Picture, Target};

pub fn only_trace(fixture: &Fixture) -> Trace {
    let failures = fixture.search().failures;
    let [(site, script)] = Vec::from_iter(&failures)[..] else { panic!("{:?}", failures.keys()) };
    trace(&fixture.module, fixture.start, script, site).unwrap()
}

pub fn show(picture: &Picture) -> String {
    let target = |target| if let Target::Cell(cell) = target { format!("#{cell}") } else { format!("{target:?}") };
    let pointers = picture.pointers.iter().map(|(name, to)| format!("{name}={}", target(*to)));
    let integers = picture.integers.iter().map(|(name, value)| format!("{name}={value}"));
    let cells = picture.cells.iter().map(|cell| {
        let data: String = cell.data.iter().map(|(name, value)| format!("{name}:{value} ")).collect();
        format!("[{data}{}>{}]", cell.steps, target(cell.next))
    });
    pointers.chain(integers).chain(cells).collect::<Vec<_>>().join(" ")
}

#[test]
fn pictures_use_the_names_of_the_source() {
    let trace = only_trace(&Fixture::new(
        "struct queue { struct node *head; int size; } all; int unused;
        int main(void) {
          struct node dummy = {0, cons(1, 0)}, *gone = cons(2, 0), *unset;
          struct queue *q = &all;
          q->head = dummy.next;
          free(gone);
          return gone->data;
        }",
    ));
    assert_eq!(
        show(&trace.end.picture),
        "all.head=#0 &dummy=#1 gone=#2 unset=Unset q->head=#0 all.size=0 q->size=0 [data:1 1>Null] [data:0 1>#0] [1>Freed]"
    );
}

#[test]
fn the_smallest_input_is_shown_before_the_run_looks_at_it() {
    let trace = only_trace(&Fixture::new(
        "/*@ requires isPath(x, 0); */
        void f(struct node *x, int limit) { int n = 0; for (; x; x = x->next) n++; assert(n < 3 || limit < 1000); }",
    ));
    assert_eq!(show(&trace.input), "x=#0 limit=1000 [3>Null]");
    assert_eq!(show(&trace.steps[0].picture), "x=#0 limit=1000 [3>Null]");
}

#[test]
fn a_long_run_keeps_both_ends() {
    let fixture = Fixture::new("int main(void) { int i = 0; while (i < 500) i++;\n/*@ assert i > 0 && i < 9; */ }");
    let trace = only_trace(&fixture);
    assert!(trace.steps.len() == 80 && trace.omitted > 900);
    assert_eq!(trace.false_part.unwrap().text(&fixture.text), "i < 9");
}

#[test]
fn a_leak_ends_its_trace() {
    let trace = only_trace(&Fixture::new("int main(void) { int n = 1; struct node *p = cons(1, 0); p = 0; n = 2; }"));
    assert_eq!(show(&trace.end.picture), "p=Null (lost)=#0 n=1 [data:1 1>Null]");
}

#[test]
fn an_endless_run_names_the_step_that_it_repeats() {
    let fixture = Fixture::new("void f(struct node *p) { while (p) p = p->next; }");
    let trace = only_trace(&fixture.with(|start| start.endings = Endings::All));
    let repeated = &trace.steps[trace.repeats.unwrap().unwrap()];
    assert!(repeated.is_loop_head && repeated.picture == trace.end.picture);
    assert_eq!(show(&trace.input), "p=#0 [1>#0]");
}
