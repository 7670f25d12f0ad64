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
    let mut names = vec![String::new(); state.cells.len()];
    for (number, tree) in trees(state).iter().enumerate() {
        for (position, node) in tree.iter().enumerate() {
            if let End::Cell(cell) = node.end {
                names[cell] = format!("n{number}_{position}");
            }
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
    for (cell, name) in state.cells.iter().zip(&names) {
        for link in &cell.links {
            if let End::Cell(other) = End::of(link.target.as_ref(), state) {
                writeln!(
                    out,
                    "  {name} -> {} [{}, style=dashed, constraint=false];",
                    names[other],
                    label([link.name.clone()])
                )?;
            }
        }
    }
    Ok(())
}
