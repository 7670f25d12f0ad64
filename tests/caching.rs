//! What an edit costs, and that the cache never changes a verdict.

use crate::support::{ROOT, Scratch};

const REVERSE: &str = "\
/*@ requires isPath(x, NULL);
    ensures pathLength(\\result, NULL) == \\old(pathLength(x, NULL)); */
List reverse(List x) {
  int n = length(x);
  List done = NULL;
  /*@ loop invariant disjoint(x, done) && pathLength(x, NULL) + pathLength(done, NULL) == n;
      loop variant pathLength(x, NULL); */
  while (x != NULL) {
    List after = x->next;
    x->next = done;
    done = x;
    x = after;
  }
  return done;
}
";

const SKIP: &str = "\
//@ requires first != NULL && isPath(first, last);
List skip(List first, List last) {
  List a, b;
  //@ assume a != b && isPath(a, first);
  return first->next->next;
}
";

fn warmed() -> Scratch {
    let scratch = Scratch::new();
    let cold = scratch.write("a.slh", format!("{REVERSE}{SKIP}")).verify("a.slh");
    assert_eq!((cold.only().outcome(), cold.count("cached")), ("null-dereference 20".into(), 0));
    assert!(cold.count("solved") >= 4);
    scratch
}

#[test]
fn a_second_run_solves_nothing() {
    let warm = warmed().verify("a.slh");
    assert_eq!((warm.count("solved"), warm.count("cached")), (0, warm.count("checks")));
}

#[test]
fn edits_that_keep_the_meaning_solve_nothing() {
    let (scratch, original) = (warmed(), format!("{REVERSE}{SKIP}"));
    for edited in [
        original.replace("done", "reversed").replace("first", "head"),
        original.replace("  ", "\t").replace(";\n", "; // why\n\n").replace(" = ", "="),
        format!("{SKIP}{REVERSE}"),
        original
            .replace("int n = length(x);\n  List done = NULL;", "List done = NULL;\n  int n = length(x);")
            .replace("List a, b", "List b, a"),
        original.replace("(List first, List last)", "(List last, List first)"),
        original.replace(
            "disjoint(x, done) && pathLength(x, NULL) + pathLength(done, NULL) == n",
            "n == pathLength(done, NULL) + pathLength(x, NULL) && disjoint(done, x)",
        ),
        format!("int answer() {{ return 6 * 7; }}\n{original}"),
        original.replace(
            "  List done = NULL;",
            "  List done = NULL, spare = new();\n  spare->next = x;\n  int k = 0;\n  k++;",
        ),
        original
            .replace("  List a, b;", "  List a, b, other;\n  int k;\n  assume(other != NULL);\n  if (k > 0) k = 0;"),
    ] {
        let report = scratch.write("a.slh", &edited).verify("a.slh");
        assert_eq!((report.count("solved"), report.count("failed")), (0, 1), "\n{edited}");
    }
}

#[test]
fn a_cached_failure_shows_the_new_names_and_lines() {
    let report = warmed().write("a.slh", format!("\n\n{}", SKIP.replace("first", "head"))).verify("a.slh");
    let failure = report.only().first_failure();
    assert_eq!((failure["line"].as_u64(), failure["cached"].as_bool()), (Some(7), Some(true)));
    let state = failure["counterexample"]["states"].as_array().unwrap().last().unwrap();
    assert_eq!(state["cells"][state["pointers"]["head"].as_u64().unwrap() as usize]["next"], "NULL");
}

#[test]
fn changing_one_clause_solves_only_its_vcs() {
    let edited = REVERSE.replace("loop variant pathLength(x, NULL)", "loop variant n - pathLength(done, NULL)");
    let report = warmed().write("a.slh", edited).verify("a.slh");
    assert_eq!((report.count("solved"), report.status), (1, 0));
}

#[test]
fn another_width_or_encoding_misses() {
    let scratch = Scratch::new();
    scratch.write("a.slh", "List x; assume(circular(x)); assert(!isPath(x, NULL));");
    let solved = ["--width 6", "--width 7", "--width 6 --encoding kernel", "--width 6"]
        .map(|flags| scratch.verify(&format!("{flags} a.slh")).count("solved"));
    assert!(solved[0] > 0);
    assert_eq!(solved, [solved[0], solved[0], solved[0], 0]);
}

#[test]
fn equal_vcs_are_solved_once() {
    let scratch = Scratch::new();
    (0..20).for_each(|copy| {
        _ = scratch.write(&format!("copies/{copy}.slh"), REVERSE.replace("done", &format!("done{copy}")))
    });
    assert_eq!(
        scratch.verify("--no-cache copies").count("solved"),
        scratch.verify("--no-cache copies/0.slh").count("solved")
    );
}

#[test]
fn uncached_cold_and_warm_runs_agree_through_a_series_of_edits() {
    let scratch = Scratch::new();
    let mut programs = Vec::new();
    for folder in ["examples/paper", "examples/lengths", "examples/failing", "tests/programs"] {
        let entries = std::fs::read_dir(format!("{ROOT}/{folder}")).unwrap().map(Result::unwrap);
        programs.extend(
            entries.map(|entry| {
                (entry.file_name().into_string().unwrap(), std::fs::read_to_string(entry.path()).unwrap())
            }),
        );
    }
    let mut outcomes = Vec::new();
    for (from, to) in
        [("", ""), ("!= NULL)", "== NULL)"), ("== NULL)", "!= NULL)"), ("isPath(x, NULL)", "true"), ("+ 1", "+ 2")]
    {
        for (name, text) in &mut programs {
            *text = text.replacen(from, to, 1);
            scratch.write(&format!("suite/{name}"), &*text);
        }
        let [uncached, cold, warm] =
            ["--no-cache", "", ""].map(|flags| scratch.verify(&format!("--timeout 120 {flags} suite")));
        assert_eq!((uncached.verdicts(), warm.count("solved")), (cold.verdicts(), 0));
        assert_eq!(uncached.verdicts(), warm.verdicts());
        outcomes.push(uncached.verdicts());
    }
    assert!(outcomes.windows(2).all(|pair| pair[0] != pair[1]), "an edit changed nothing");
}

#[test]
fn a_c_function_is_cached_for_itself_wherever_its_text_lies() {
    let walk = |name: &str| format!("void {name}(struct n *p) {{\n  while (p) p = p->next;\n  assert(!p);\n}}\n");
    let (head, scratch) = ("#include <assert.h>\nstruct n { struct n *next; };\n", Scratch::new());
    assert_eq!(scratch.write("a.c", format!("{head}{}", walk("f"))).verify("a.c").count("cached"), 0);
    let report = scratch.write("b/c.c", format!("// Moved.\n{head}{}{}", walk("g"), walk("f"))).verify("b/c.c");
    let checks = report.only().checks();
    assert!(checks.iter().filter(|check| check["function"] == "f").all(|check| check["cached"] == true), "{checks:?}");
    assert_eq!(checks.last().unwrap()["line"], 10);
}

#[test]
fn the_text_that_is_sent_does_not_say_where_the_checkout_lies() {
    let texts = [(); 2].map(|()| {
        let scratch = Scratch::new();
        scratch.write("inc/h.h", "#include <assert.h>\nstatic inline void f(int n) { assert(n); }\n");
        scratch.write("src/a.c", "#include <h.h>\n").run("preprocess -I inc src/a.c").stdout
    });
    assert!(texts[0].contains("\"../inc/h.h\"") && texts[0] == texts[1]);
}
