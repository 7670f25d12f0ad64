//! A heap drawn in plain text, one list to a line:
//!
//! ```text
//! [x] --(999999 steps)--> [p, q] --> NULL
//! [y] --> [p, q] (shared)
//! n = 3
//! ```

use slh_proto::v1::{self, target::Sink, target::To};

/// Where a pointer or a link leads. A cell that the state does not have is taken for `NULL`.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum End {
    Cell(usize),
    Sink(Sink),
}

impl End {
    pub fn of(target: Option<&v1::Target>, state: &v1::State) -> Self {
        match target.and_then(|target| target.to) {
            Some(To::Cell(cell)) if (cell as usize) < state.cells.len() => Self::Cell(cell as usize),
            Some(To::Sink(sink)) => Self::Sink(sink.try_into().unwrap_or(Sink::Null)),
            _ => Self::Sink(Sink::Null),
        }
    }

    pub fn after(cell: usize, state: &v1::State) -> Self {
        Self::of(state.cells[cell].next.as_ref(), state)
    }

    /// The variables that point here.
    pub fn names(self, state: &v1::State) -> Vec<&str> {
        state
            .pointers
            .iter()
            .filter(|pointer| Self::of(pointer.target.as_ref(), state) == self)
            .map(|pointer| &*pointer.name)
            .collect()
    }
}

pub fn sink_name(sink: Sink) -> &'static str {
    match sink {
        Sink::Null => "NULL",
        Sink::Unset => "unset",
        Sink::Freed => "freed",
    }
}

pub fn assignments(integers: &[v1::Integer]) -> impl Iterator<Item = String> {
    integers.iter().map(|integer| format!("{} = {}", integer.name, integer.value))
}

/// The variables that point to a cell, or else its number.
pub fn label(cell: usize, state: &v1::State) -> String {
    match End::Cell(cell).names(state).join(", ") {
        names if names.is_empty() => format!("#{}", cell + 1),
        names => names,
    }
}

/// A cell's numbers, and where its other links lead.
pub fn fields(cell: usize, state: &v1::State) -> impl Iterator<Item = String> {
    let link = |link: &v1::Pointer| match End::of(link.target.as_ref(), state) {
        End::Cell(other) => format!(
            "{} = {}",
            link.name,
            End::Cell(other).names(state).first().map_or_else(|| label(other, state), |name| name.to_string())
        ),
        End::Sink(sink) => format!("{} = {}", link.name, sink_name(sink)),
    };
    assignments(&state.cells[cell].data).chain(state.cells[cell].links.iter().map(link))
}

pub fn draw(state: &v1::State) -> Vec<String> {
    let cells = 0..state.cells.len();
    let label = |cell: usize| label(cell, state);
    let is_entered = |&cell: &usize| cells.clone().any(|other| End::after(other, state) == End::Cell(cell));
    let (entered, first): (Vec<usize>, Vec<usize>) = cells.clone().partition(is_entered);
    let (mut drawn_on, mut lines) = (vec![None; state.cells.len()], Vec::new());
    for start in first.into_iter().chain(entered) {
        let (mut line, mut at) = (String::new(), End::Cell(start));
        while let End::Cell(cell) = at
            && drawn_on[cell].is_none()
        {
            drawn_on[cell] = Some(lines.len());
            let data: String = fields(cell, state).map(|field| format!(" | {field}")).collect();
            at = End::after(cell, state);
            line += &match (at, &*state.cells[cell].steps) {
                (End::Sink(Sink::Freed), _) => format!("[{}] ", label(cell)),
                (_, "1") => format!("[{}{data}] --> ", label(cell)),
                (_, steps) => format!("[{}{data}] --({steps} steps)--> ", label(cell)),
            };
        }
        if !line.is_empty() {
            lines.push(match at {
                End::Sink(Sink::Freed) => line + "(freed)",
                End::Sink(sink) => line + sink_name(sink),
                End::Cell(cell) => format!(
                    "{line}[{}] ({})",
                    label(cell),
                    if drawn_on[cell] == Some(lines.len()) { "cycle" } else { "shared" }
                ),
            });
        }
    }
    lines.extend(loose_values(state).chunks(8).map(|chunk| chunk.join(", ")));
    lines
}

/// The variables that point to no cell.
pub fn loose_values(state: &v1::State) -> Vec<String> {
    let at_sinks = [Sink::Null, Sink::Unset, Sink::Freed].into_iter().flat_map(|sink| {
        End::Sink(sink).names(state).into_iter().map(move |name| format!("{name} = {}", sink_name(sink)))
    });
    at_sinks.chain(assignments(&state.integers)).collect()
}
