//! The heap at each failure, as Graphviz graphs.

use std::io::{self, Write};

use slh_proto::v1;

use super::heap_layout::trees;
use super::heap_svg::contents;
use super::heap_text::{End, loose_values};
use super::{FileResult, printable, text};

fn label(lines: impl IntoIterator<Item = String>) -> String {
    let escape = |line: String| printable(&line).replace('\\', r"\\").replace('"', r#"\""#).replace('&', "&amp;");
    format!(r#"label="{}""#, lines.into_iter().map(escape).collect::<Vec<_>>().join(r"\n"))
}

pub fn write(out: &mut dyn Write, results: &[FileResult]) -> io::Result<()> {
    for diagnostic in results.iter().flat_map(FileResult::diagnostics) {
        if let Some(state) = diagnostic.counterexample.and_then(|counterexample| counterexample.states.last()) {
            let caption = label([text::one_line(&diagnostic), loose_values(state).join(", ")]);
            writeln!(out, "digraph {{\n  rankdir=LR; {caption}; node [shape=box, style=rounded];")?;
            heap(out, state)?;
            writeln!(out, "}}")?;
        }
    }
    Ok(())
}

fn heap(out: &mut dyn Write, state: &v1::State) -> io::Result<()> {
    for (number, tree) in trees(state).iter().enumerate() {
        for (position, node) in tree.iter().enumerate() {
            let shape = if matches!(node.end, End::Sink(_)) { ", shape=plain" } else { "" };
            let lines = contents(node.end, state).into_iter().map(|line| line.0);
            writeln!(out, "  n{number}_{position} [{}{shape}];", label(lines))?;
            if let (End::Cell(cell), Some(next)) = (node.end, node.next) {
                writeln!(
                    out,
                    "  n{number}_{position} -> n{number}_{next} [{}];",
                    label([state.cells[cell].steps.clone()])
                )?;
            }
        }
    }
    Ok(())
}
