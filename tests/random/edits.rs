//! Replays random edits of a C file, its header and its flags. The cached report must always equal a fresh one.

use fastrand::Rng;
use serde_json::Value;

use crate::support::{Scratch, setting};

/// Each `{a|b}` is a choice that an edit can change.
const HEADER: &str = "\
{|// A remark.\n}struct node { {int value; struct node *next;|struct node *next; int value;|char value; struct node *next;} };
#define LIMIT {4|5}
{|//@ requires n > 0;\n|//@ assigns \\nothing;\n}int outside(int n);
static inline int first(struct node *n) { return {n ? n->value : 0|n->value}; }
";
const SOURCE: &str = "\
#include <assert.h>
#include <stdlib.h>
#include <list.h>
{|\n\n}{static|static const} int step = {1|0};
static struct node *after(struct node *n) { return {n->next|n->next->next|NULL}; }
{|//@ requires isPath(n, NULL);\n}int count(struct node *n) { unsigned all = 0; for (; n; n = after(n)) all++; return all % 9; }
{|/* Moved. */ }int peek(struct node *n) { return first(n) {|/ step}; }
int slot(void) { int a[SIZE]; a[LIMIT - 1] = 0; return outside({1|0}); }
{|//@ ensures \\result == 1;\n|//@ ensures \\result == 2;\n}int one(void) { return {1|2}; }
void check(void) { {|\n}assert(one() == 1); }
void drop(struct node *n) { while (n) { struct node *rest = after(n); {free(n);|free(n); n->value = 0;|} n = rest; } }
{|void spare(void) { malloc(1); }}
";
const FLAGS: &str =
    "-I inc -DSIZE={4|8} {|--malloc-may-fail} {|--infer-requires} {|--entry count,check,drop} {|--link}";

/// The text for the choices that `pick` makes. A choice starts at a `{` that no space follows.
fn expand(template: &str, pick: &mut impl FnMut() -> usize) -> String {
    let start = template.match_indices('{').map(|found| found.0).find(|&at| !template[at + 1..].starts_with(' '));
    let Some(start) = start else { return template.into() };
    let end = template[start..]
        .match_indices('}')
        .map(|found| start + found.0)
        .find(|&at| !template[..at].ends_with("; "))
        .unwrap();
    let options: Vec<&str> = template[start + 1..end].split('|').collect();
    format!("{}{}{}", &template[..start], options[pick() % options.len()], expand(&template[end + 1..], pick))
}

fn without_costs(mut report: Value) -> Value {
    report["files"][0]["checks"].as_array_mut().unwrap().iter_mut().for_each(|check| check["cached"] = Value::Null);
    report["files"].take()
}

#[test]
fn a_warm_report_equals_the_cold_one() {
    let (scratch, mut rng, mut choices, mut cached) =
        (Scratch::new(), Rng::with_seed(setting("SLH_TEST_SEED", 0)), [0; 20], 0);
    for edit in 0..setting("SLH_TEST_EDITS", 20) {
        choices[rng.usize(..choices.len())] += 1;
        let mut picks = choices.into_iter().cycle();
        let [header, source, flags] =
            [HEADER, SOURCE, FLAGS].map(|template| expand(template, &mut || picks.next().unwrap()));
        scratch.write("inc/list.h", header).write("a.c", &source);
        let [warm, cold] =
            ["", "--no-cache"].map(|cache| scratch.verify(&format!("a.c --timeout 120 {flags} {cache}")));
        assert_ne!(cold.only().verdict(), "error", "{cold:?}");
        cached += warm.count("cached");
        assert_eq!(without_costs(warm.json), without_costs(cold.json), "edit {edit}, with {flags}:\n{source}");
    }
    assert!(cached > 0);
}
