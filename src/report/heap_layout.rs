//! Places a heap's cells on a grid so that no edge crosses a cell or another edge.
//!
//! Each cell has one link, so a heap is a set of trees whose roots end in a sink or close a cycle. Depth gives the
//! column. A cell's first predecessor shares its row and the others start rows below, which leaves the space under
//! each cell free for the edges that enter it, and the space above a tree's first row free for its cycle.

use slh_proto::v1::{self, target::Sink};

use super::heap_text::End;

#[derive(Clone, Copy)]
pub struct Node {
    pub end: End,
    pub column: usize,
    pub row: usize,
    /// The position in the tree of the node that its link leads to.
    pub next: Option<usize>,
}

/// The root comes first.
pub type Tree = Vec<Node>;

pub fn trees(state: &v1::State) -> Vec<Tree> {
    let (mut is_placed, mut trees) = (vec![false; state.cells.len()], Vec::new());
    for start in 0..state.cells.len() {
        if !is_placed[start] {
            let tree = grow(&walk(start, state), state);
            for node in &tree {
                if let End::Cell(cell) = node.end {
                    is_placed[cell] = true;
                }
            }
            trees.push(tree);
        }
    }
    trees
}

/// The cells from `start` until a sink or a repetition.
fn walk(start: usize, state: &v1::State) -> Vec<usize> {
    let (mut cells, mut at) = (Vec::new(), End::Cell(start));
    while let End::Cell(cell) = at
        && !cells.contains(&cell)
    {
        cells.push(cell);
        at = End::after(cell, state);
    }
    cells
}

/// `spine` takes the first row, so a cycle lies wholly on it.
fn grow(spine: &[usize], state: &v1::State) -> Tree {
    let root = spine[spine.len() - 1];
    let beyond = End::after(root, state);
    let mut tree = match beyond {
        End::Sink(Sink::Null | Sink::Unset) => vec![Node { end: beyond, column: 0, row: 0, next: None }],
        _ => Vec::new(),
    };
    let (mut open, mut last_row) = (vec![(root, tree.first().map(|_| 0), true)], 0);
    while let Some((cell, next, is_first)) = open.pop() {
        last_row += usize::from(!is_first);
        let depth = next.map_or(0, |next: usize| tree[next].column + 1);
        let mut before: Vec<usize> = (0..state.cells.len())
            .filter(|&other| other != root && End::after(other, state) == End::Cell(cell))
            .collect();
        before.sort_by_key(|other| !spine.contains(other));
        open.extend(before.into_iter().enumerate().rev().map(|(rank, other)| (other, Some(tree.len()), rank == 0)));
        tree.push(Node { end: End::Cell(cell), column: depth, row: last_row, next });
    }
    if let End::Cell(_) = beyond {
        tree[0].next = tree.iter().position(|node| node.end == beyond);
    }
    let deepest = tree.iter().map(|node| node.column).max().unwrap_or(0);
    tree.into_iter().map(|node| Node { column: deepest - node.column, ..node }).collect()
}
