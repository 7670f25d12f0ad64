//! Raw formulas, and VCs as text.

use crate::support::{ROOT, Scratch, expect_cases};

#[test]
fn raw_formulas() {
    expect_cases("formulas.vc");
}

#[test]
fn a_counterexample_shows_each_heap() {
    let scratch = Scratch::new();
    let report = scratch.write("a.vc", "h2 = lookup(h, x, y) ==> !isNull(h2, x) || isNull(h, y)").verify("a.vc");
    let states = report.only().first_failure()["counterexample"]["states"].as_array().unwrap();
    let after = states.iter().find(|state| state["heap"] == "h2").unwrap();
    assert_eq!((states.len(), &after["pointers"]), (2, &serde_json::json!({"x": "NULL", "y": 0})));
}

fn keys(listing: &str) -> Vec<&str> {
    listing.lines().filter_map(|line| line.split_once(", key ")).map(|(_, key)| key).collect()
}

#[test]
fn printed_vcs_read_back_to_the_same_keys() {
    let scratch = Scratch::new();
    let folders = ["paper", "lengths", "failing", "c"]
        .into_iter()
        .flat_map(|folder| std::fs::read_dir(format!("{ROOT}/examples/{folder}")).unwrap());
    let mut paths: Vec<String> = folders.map(|entry| entry.unwrap().path().display().to_string()).collect();
    for seed in 0..40 {
        paths.push(format!("{seed}.slh"));
        scratch.write(&format!("{seed}.slh"), crate::random::program::generate(seed).text);
    }
    let listing: String = paths
        .iter()
        .map(|path| scratch.run(&format!("vcs --timeout 120 {path}")).stdout)
        .filter(|text| !keys(text).is_empty())
        .collect();
    let again = scratch.write("all.vc", &listing).run("vcs all.vc");
    assert!(keys(&listing).len() > 150);
    assert_eq!(keys(&again.stdout), keys(&listing));
    assert_eq!(scratch.verify("all.vc").count("solved"), 0);
}

#[test]
fn dimacs_is_satisfiable_exactly_if_a_check_fails() {
    let scratch = Scratch::new();
    for (program, fails) in
        [("paper/reverse.slh", false), ("lengths/count.slh", false), ("failing/reverse-cyclic.slh", true)]
    {
        for encoding in ["fast", "kernel"] {
            let cnf = scratch
                .run(&format!("export --format dimacs --width 4 --encoding {encoding} $ROOT/examples/{program}"))
                .stdout;
            let mut solver: cadical::Solver = cadical::Solver::new();
            solver.read_dimacs(&scratch.write("a.cnf", cnf).path("a.cnf")).unwrap();
            assert_eq!(solver.solve(), Some(fails), "{program}, {encoding}");
        }
    }
}
