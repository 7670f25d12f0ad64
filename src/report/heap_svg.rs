//! A heap drawn as SVG. Names stand inside their cells, and the gaps grow with the labels, so no text overlaps.

use std::collections::HashSet;

use slh_proto::v1::{self, target::Sink};
use unicode_width::UnicodeWidthStr;

use super::heap_layout::{Node, Tree, trees};
use super::heap_text::{End, fields, label, loose_values, sink_name};
use super::markup;

/// An upper bound for 13 px monospace fonts.
const LETTER: usize = 8;
const LINE: usize = 18;
const PADDING: usize = 9;
const GAP: usize = 44;
const ROW_GAP: usize = 26;
/// The room above a tree for the edge that closes its cycle.
const ARCH: usize = 40;
const VALUES_IN_A_LINE: usize = 3;

#[derive(Clone, Copy)]
struct Frame {
    left: usize,
    top: usize,
    width: usize,
    height: usize,
}

impl Frame {
    fn centre(self) -> (usize, usize) {
        (self.left + self.width / 2, self.top + self.height / 2)
    }
}

/// The lines inside a node, each with whether it is a variable's name.
pub fn contents(end: End, state: &v1::State) -> Vec<(String, bool)> {
    let cell = match end {
        End::Sink(sink) => return vec![(sink_name(sink).into(), false)],
        End::Cell(cell) => cell,
    };
    let mut lines: Vec<_> = end.names(state).chunks(3).map(|names| (names.join(", "), true)).collect();
    let mut links = state.cells.iter().flat_map(|other| &other.links);
    if lines.is_empty() && links.any(|link| End::of(link.target.as_ref(), state) == end) {
        lines.push((label(cell, state), true));
    }
    if End::after(cell, state) == End::Sink(Sink::Freed) {
        lines.push(("freed".into(), false));
    } else {
        lines.extend(fields(cell, state).map(|field| (field, false)));
    }
    lines
}

fn length<'s>(node: &Node, state: &'s v1::State) -> &'s str {
    match (node.end, node.next) {
        (End::Cell(cell), Some(_)) => &state.cells[cell].steps,
        _ => "",
    }
}

fn frames(tree: &Tree, top: usize, state: &v1::State) -> Vec<Frame> {
    let (mut widths, mut gaps, mut heights) = (vec![0; tree.len()], vec![GAP; tree.len()], vec![0; tree.len()]);
    for node in tree {
        let (lines, label) = (contents(node.end, state), LETTER * length(node, state).len());
        let letters = lines.iter().map(|line| line.0.width()).max().unwrap_or(0).max(3);
        widths[node.column] = widths[node.column].max(LETTER * letters + 2 * PADDING);
        gaps[node.column] = gaps[node.column].max(label + 3 * PADDING);
        heights[node.row] = heights[node.row].max(LINE * lines.len().max(1) + 2 * PADDING);
    }
    let frame = |node: &Node| Frame {
        left: PADDING + widths[..node.column].iter().chain(&gaps[..node.column]).sum::<usize>(),
        top: top + heights[..node.row].iter().sum::<usize>() + ROW_GAP * node.row,
        width: widths[node.column],
        height: heights[node.row],
    };
    tree.iter().map(frame).collect()
}

#[derive(Default)]
struct Canvas {
    body: String,
    width: usize,
    height: usize,
    /// What the picture before this one says, if there is one. All else is highlighted.
    known: Option<HashSet<String>>,
}

impl Canvas {
    /// `y` is the middle of the line.
    fn text(&mut self, left: usize, y: usize, text: &str, is_bold: bool) {
        self.marked_text(left, y, text, is_bold, false);
    }

    fn is_new(&self, fact: &str) -> bool {
        self.known.as_ref().is_some_and(|known| !known.contains(fact))
    }

    fn marked_text(&mut self, left: usize, y: usize, text: &str, is_bold: bool, is_new: bool) {
        let class = if is_new { r#" class="changed""# } else { "" };
        let weight = if is_bold { r#" font-weight="bold""# } else { "" };
        self.body += &format!(r#"<text x="{left}" y="{}"{weight}{class}>{}</text>"#, y + 4, markup(text));
        self.width = self.width.max(left + LETTER * text.width() + PADDING);
        self.height = self.height.max(y + LINE / 2 + PADDING);
    }

    fn node(&mut self, end: End, frame: Frame, state: &v1::State) {
        let Frame { left, top, width, height } = frame;
        if let End::Cell(cell) = end {
            let is_freed = End::after(cell, state) == End::Sink(Sink::Freed);
            let dashes = if is_freed { r#" stroke-dasharray="4""# } else { "" };
            self.body += &format!(
                r##"<rect x="{left}" y="{top}" width="{width}" height="{height}" rx="6" fill="#48f3" stroke="currentColor"{dashes}/>"##
            );
        }
        (self.width, self.height) = (self.width.max(left + width + PADDING), self.height.max(top + height + PADDING));
        let (lines, (x, y)) = (contents(end, state), frame.centre());
        for (rank, (line, is_name)) in lines.iter().enumerate() {
            let middle = y + LINE * rank + LINE / 2 - LINE * lines.len() / 2;
            let is_new = matches!(end, End::Cell(cell) if self.is_new(&cell_fact(cell, state)));
            self.marked_text(x - LETTER * line.width() / 2, middle, line, *is_name, is_new);
        }
    }

    fn edge(&mut self, from: Frame, to: Frame, closes_cycle: bool, label: &str) {
        let ((from_x, from_y), (to_x, _), right) = (from.centre(), to.centre(), from.left + from.width);
        let (route, head) = if closes_cycle {
            let (start, end, level) = (from_x + 10, to_x - 10, from.top - ARCH / 2);
            self.text(((start + end) / 2).saturating_sub(LETTER * label.len() / 2), level - LINE / 2, label, false);
            (format!("M{start} {}V{level}H{end}V{}", from.top, to.top - 7), format!("M{end} {}l-4 -8h8z", to.top))
        } else {
            self.text(right + PADDING, from_y - LINE / 2, label, false);
            let bottom = to.top + to.height;
            if from.top == to.top {
                (format!("M{right} {from_y}H{}", to.left - 7), format!("M{} {from_y}l-8 -4v8z", to.left))
            } else {
                (format!("M{right} {from_y}H{to_x}V{}", bottom + 7), format!("M{to_x} {bottom}l-4 8h8z"))
            }
        };
        self.body += &format!(r#"<path d="{route}" fill="none" stroke="currentColor"/><path d="{head}"/>"#);
    }
}

/// Cells have no identity from one picture to the next, so one counts as changed unless a cell like it was there.
fn cell_fact(cell: usize, state: &v1::State) -> String {
    let next = match End::after(cell, state) {
        End::Cell(_) => "cell",
        End::Sink(sink) => sink_name(sink),
    };
    format!("{:?} {next}", contents(End::Cell(cell), state))
}

pub fn draw(state: &v1::State, before: Option<&v1::State>) -> String {
    let facts = |state: &v1::State| {
        (0..state.cells.len()).map(|cell| cell_fact(cell, state)).chain(loose_values(state)).collect()
    };
    let mut canvas = Canvas { known: before.map(facts), ..Canvas::default() };
    for tree in trees(state) {
        let room_above = if tree[0].next.is_some() { ARCH + PADDING } else { PADDING };
        let frames = frames(&tree, canvas.height + room_above, state);
        for (position, node) in tree.iter().enumerate() {
            canvas.node(node.end, frames[position], state);
            if let Some(next) = node.next {
                canvas.edge(frames[position], frames[next], position == 0, length(node, state));
            }
        }
    }
    for values in loose_values(state).chunks(VALUES_IN_A_LINE) {
        let (mut left, y) = (PADDING, canvas.height + LINE / 2);
        for value in values {
            canvas.marked_text(left, y, value, false, canvas.is_new(value));
            left += LETTER * (value.width() + 2);
        }
    }
    let (Canvas { body, width, height, .. }, words) = (canvas, markup(&super::heap_text::draw(state).join("; ")));
    format!(
        r#"<svg width="{width}" height="{height}" role="img" aria-label="{words}" fill="currentColor" font-family="monospace" font-size="13">{body}</svg>"#
    )
}
