//! Proofs without annotations, and telling a bug from a weak proof.

use serde_json::{Value, json};

use crate::support::{ROOT, Scratch, cases, expect_cases};

#[test]
fn loops_and_recursion() {
    expect_cases("inference.slh");
}

#[test]
fn loops_over_c_memory() {
    expect_cases("inference.c");
    expect_cases("idioms.c");
}

#[test]
fn constant_loops_and_recursions_are_unrolled() {
    expect_cases("unrolling.c");
}

#[test]
fn the_unannotated_examples_terminate() {
    let report = Scratch::new().verify("--termination --timeout 120 $ROOT/examples/inference");
    assert_eq!(report.status, 0, "{:?}", report.verdicts());
}

fn strip(text: &str) -> String {
    let mut stripped = text
        .lines()
        .filter(|line| !line.trim_start().starts_with("//@ loop"))
        .map(|line| format!("{line}\n"))
        .collect::<String>();
    while let Some(start) = stripped.find("/*@ loop") {
        stripped.replace_range(start..start + stripped[start..].find("*/").unwrap() + 2, "");
    }
    stripped
}

/// The proved examples without their loop annotations, each with the flags it needs.
fn stripped_examples(scratch: &Scratch) -> Vec<String> {
    let entries = ["paper", "lengths", "c", "inference"]
        .into_iter()
        .flat_map(|folder| std::fs::read_dir(format!("{ROOT}/examples/{folder}")).unwrap());
    let write = |entry: std::io::Result<std::fs::DirEntry>| {
        let (path, name) = entry.map(|entry| (entry.path(), entry.file_name().into_string().unwrap())).unwrap();
        let text = std::fs::read_to_string(path).unwrap();
        scratch.write(&name, strip(&text));
        format!("--timeout 120 {name} {}", if text.contains("loop variant") { "--termination" } else { "" })
    };
    entries.map(write).collect()
}

#[test]
fn the_examples_prove_without_their_annotations_and_then_with_the_inferred_ones() {
    let scratch = Scratch::new();
    for arguments in stripped_examples(&scratch) {
        assert_eq!(scratch.verify(&arguments).status, 0, "{arguments}");
        let written = scratch.run(&format!("infer --write {arguments}"));
        assert_eq!(written.status, 0, "{arguments}: {written:?}");
        assert_eq!(scratch.verify(&format!("--no-infer {arguments}")).status, 0, "{arguments}");
    }
}

#[test]
fn facts_about_all_cells_are_inferred_and_written_down() {
    expect_cases("quantifiers.c");
    let scratch = Scratch::new();
    for case in cases("quantifiers.c") {
        let written = scratch.write("a.c", case.text).run("infer --write --timeout 120 a.c");
        assert!(written.status == 0 && written.stdout.contains("loop invariant \\forall struct node *"), "{written:?}");
        assert_eq!(scratch.verify("--no-infer a.c").status, 0, "{}", scratch.read("a.c"));
    }
}

#[test]
fn a_loop_that_needs_unrolling_is_told_so() {
    let text = "#include <assert.h>\nint main(void) {\n  int power = 1;\n  for (int i = 0; i < 9; i++) power *= 3;\n  assert(power == 19683);\n}\n";
    let scratch = Scratch::new();
    assert_eq!(scratch.write("a.c", text).run("infer --write a.c").status, 0);
    assert_eq!(scratch.read("a.c"), text.replace("  for", "  //@ loop unroll;\n  for"));
    assert_eq!(scratch.verify("--no-infer a.c").status, 0);
}

#[test]
fn infer_takes_a_files_flags_from_the_project() {
    let scratch = Scratch::new();
    let database = json!([{"directory": scratch.path(""), "file": "a.c", "command": "cc -Iinclude -c a.c"}]);
    scratch
        .write("include/node.h", "struct node { struct node *next; };\n")
        .write("a.c", "#include \"node.h\"\nstruct node *second(struct node *p) { return p->next; }\n")
        .write("unlisted.c", "int one(void) { return 1; }\n")
        .write("compile_commands.json", database.to_string())
        .write("slh.toml", "project = \".\"\ninfer-requires = true\n");
    let run = scratch.run("infer a.c");
    assert!(run.status == 0 && run.stdout.contains("requires p != NULL;"), "{run:?}");
    assert_eq!(scratch.run("infer unlisted.c").status, 0);
}

#[test]
fn a_proof_by_shape_analysis_is_asked_for_by_an_annotation() {
    for name in ["list-of-lists.c", "hash-table.c"] {
        let (scratch, text) =
            (Scratch::new(), std::fs::read_to_string(format!("{ROOT}/examples/shapes/{name}")).unwrap());
        scratch.write("a.c", &text);
        // The second time, there is nothing to add.
        for _ in 0..2 {
            assert_eq!(scratch.run("infer --write a.c").status, 0, "{name}");
            assert_eq!(scratch.read("a.c"), text.replace("int main", "//@ analyze shapes;\nint main"));
        }
        assert_eq!(scratch.verify("--no-infer a.c").status, 0, "{name}");
    }
}

#[test]
fn a_contract_may_ask_for_shape_analysis() {
    let (scratch, text) =
        (Scratch::new(), std::fs::read_to_string(format!("{ROOT}/examples/shapes/merge-sort-contract.c")).unwrap());
    scratch.write("a.c", text.replace("//@ requires", "//@ analyze shapes;\n//@ requires"));
    assert_eq!(scratch.verify("--no-infer a.c").status, 0);
}

#[test]
fn asking_for_shape_analysis_proves_nothing_false_and_must_be_in_its_place() {
    let (scratch, text) =
        (Scratch::new(), std::fs::read_to_string(format!("{ROOT}/examples/failing/free-then-step.c")).unwrap());
    scratch.write("a.c", text.replace("int main", "//@ analyze shapes;\nint main"));
    assert_eq!(scratch.verify("--no-infer a.c").only().verdict(), "failed");
    let run = scratch.write("b.c", "int main(void) {\n  //@ analyze shapes;\n  return 0;\n}\n").run("verify b.c");
    assert!(run.status == 2 && format!("{run:?}").contains("must stand directly before a function"), "{run:?}");
}

#[test]
fn annotations_that_would_cost_a_file_its_proofs_are_not_written() {
    let (scratch, text) =
        (Scratch::new(), std::fs::read_to_string(format!("{ROOT}/examples/shapes/list-of-lists.c")).unwrap());
    let text = text.replace("int main(void) {", "int main(void) {\n  int half = 0.5 * rand();\n  half += 1;");
    let run = scratch.write("a.c", &text).run("infer --write --timeout 1 a.c");
    assert!(run.status == 3 && run.stderr.contains("as it stands"), "{run:?}");
    assert_eq!(scratch.read("a.c"), text);
}

#[test]
fn the_same_input_gives_the_same_annotations() {
    let scratch = Scratch::new();
    scratch.write("a.slh", strip(&std::fs::read_to_string(format!("{ROOT}/examples/lengths/merge.slh")).unwrap()));
    let runs = ["--no-cache --jobs 1", "--no-cache --jobs 4", "", ""]
        .map(|flags| scratch.run(&format!("infer --timeout 120 {flags} a.slh")).stdout);
    assert!(runs[0].contains("loop invariant") && runs.iter().all(|run| *run == runs[0]), "{runs:#?}");
}

#[test]
fn a_warm_run_and_a_renamed_one_solve_nothing() {
    let (scratch, text) =
        (Scratch::new(), strip(&std::fs::read_to_string(format!("{ROOT}/examples/lengths/middle.slh")).unwrap()));
    let solved = [text.clone(), text.clone(), text.replace("slow", "tortoise")]
        .map(|text| scratch.write("a.slh", text).verify("a.slh").count("solved"));
    assert!(solved[0] > 0 && solved[1..] == [0, 0], "{solved:?}");
}

#[test]
fn writing_keeps_the_rest_of_the_file() {
    let scratch = Scratch::new();
    let text = "// \u{e9}\r\nList x, p = x;\r\n\twhile (p) p = p->next;\r\nassert(isPath(x, p)); p = x; /* \u{e9} */ while (p) p = p->next;\r\nassert(isPath(x, p));";
    let expected = text.replace("\twhile", "\t//@ loop invariant isPath(x, p);\r\n\twhile");
    let encodings: [fn(&str) -> Vec<u8>; 3] = [
        |text| text.into(),
        |text| text.chars().map(|letter| letter as u8).collect(),
        |text| format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_be_bytes).collect(),
    ];
    for encode in encodings {
        assert_eq!(scratch.write("a.slh", encode(text)).run("infer --write a.slh").status, 0);
        assert_eq!(std::fs::read(scratch.path("a.slh")).unwrap(), encode(&expected));
    }
    scratch
        .write("b.slh", "List x, p = x; /* \u{e9} */ while (p && nondet()) p = p->next;\nassert(isPath(x, p));")
        .run("infer --write b.slh");
    assert!(scratch.read("b.slh").starts_with("List x, p = x; /* \u{e9} */ /*@ loop invariant isPath(x, p); */ while"));
}

fn failure_of(name: &str) -> Value {
    Scratch::new()
        .verify(&format!("--no-cache --timeout 120 $ROOT/examples/failing/{name}.slh"))
        .only()
        .first_failure()
        .clone()
}

#[test]
fn bugs_come_with_their_smallest_input() {
    let unrolled = failure_of("floyd-unrolled");
    let (run, input) = (&unrolled["counterexample"], &unrolled["counterexample"]["states"][0]);
    assert_eq!((&unrolled["cause"], &input["cells"]), (&json!("bug"), &json!([{"next": 0, "steps": 2, "data": {}}])));
    let states = run["states"].as_array().unwrap();
    assert_eq!(states[run["repeats"].as_u64().unwrap() as usize], *states.last().unwrap());

    let empty = failure_of("divides-empty-list");
    assert_eq!(
        (&empty["cause"], &empty["counterexample"]["states"][0]["pointers"]["x"]),
        (&json!("bug"), &json!("NULL"))
    );
}

#[test]
fn weak_annotations_are_told_what_they_lack() {
    let divides = failure_of("divides-weak-invariant");
    assert_eq!(
        (&divides["cause"], &divides["missing"][0]["clauses"]),
        (&json!("weak-annotation"), &json!(["loop invariant isPath(y, z);"]))
    );
    assert_eq!(failure_of("reverse-weak-invariant")["cause"], "weak-annotation");
    assert_eq!(failure_of("count-cyclic-overflows")["cause"], "undetermined");
}

#[test]
fn a_weak_contract_is_no_bug() {
    let scratch = Scratch::new();
    scratch.write("a.slh", "//@ ensures true;\nList make() { return new(); }\nvoid main() { make()->data = 1; }\n");
    let report = scratch.verify("a.slh");
    let failure = report.only().first_failure();
    assert_eq!(
        (&failure["cause"], &failure["missing"][0]["clauses"]),
        (&json!("weak-annotation"), &json!(["ensures \\result != NULL;"]))
    );
}
