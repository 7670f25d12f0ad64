//! What each format makes of the parts of a report that a small program cannot bring about all at once.

use std::io::{self, Write};

use serde_json::{Value, json};
use slh_proto::v1;

use super::text::Detail;
use super::{FileResult, html, sarif, text};
use crate::input::Written;

fn sample() -> FileResult {
    let location = Some(v1::Location { line: 2, column: 3, length: 1, ..Default::default() });
    let from_the_future = v1::Check {
        kind: 1000,
        wording: "a < b".into(),
        verdict: v1::Verdict::Unknown.into(),
        location: location.clone(),
        ..Default::default()
    };
    let assumptions = vec![
        v1::Assumption { message: "`f` returns".into(), location },
        v1::Assumption { message: "length < MAXINT".into(), location: None },
    ];
    let report = v1::FileReport::of(vec![from_the_future], Vec::new());
    let mut written = Written::default();
    written.text = "int main() {\n  f();\n}\n".into();
    FileResult::new(v1::FileReport { path: "a.c".into(), assumptions, left_out: 2, ..report }, written)
}

fn written(write: fn(&mut dyn Write, &[FileResult]) -> io::Result<()>) -> String {
    let mut out = Vec::new();
    write(&mut out, &[sample()]).unwrap();
    String::from_utf8(out).unwrap()
}

#[test]
fn text_lists_assumptions_only_when_verbose() {
    let listed = "a.c:2:3: assumed: `f` returns\na.c: assumed: length < MAXINT\na.c: left out: 2 unused functions\n";
    assert_eq!(text::file(&sample(), Detail::Verbose), listed.to_owned() + &text::file(&sample(), Detail::Normal));
}

#[test]
fn json_and_sarif_place_assumptions() {
    let report: Value = serde_json::from_str(&written(super::json::write)).unwrap();
    let expected = json!([{"message": "`f` returns", "line": 2, "column": 3}, {"message": "length < MAXINT"}]);
    assert_eq!(report["files"][0]["assumptions"], expected);
    assert_eq!([&report["files"][0]["left_out"], &report["summary"]["left_out"]], [2, 2]);

    let log: Value = serde_json::from_str(&written(sarif::write)).unwrap();
    let first = &log["runs"][0]["invocations"][0]["toolExecutionNotifications"][0];
    assert_eq!(first["message"]["text"], "assumed: `f` returns");
    assert_eq!(first["locations"][0]["physicalLocation"]["region"]["startLine"], 2);
}

#[test]
fn the_page_escapes_assumptions_and_the_words_of_an_unknown_kind() {
    let page = written(html::write);
    for expected in ["assumed: length &lt; MAXINT", "cannot tell whether a &lt; b", "title=\"unknown: a &lt; b\""] {
        assert!(page.contains(expected), "{expected} is not in {page}");
    }
}
