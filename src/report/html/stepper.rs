//! A run, one step at a time: the source with the current line marked, beside the heap.
//!
//! Each step has a radio button, so the arrow keys work without a script. "Previous" and "Next" are labels of the
//! neighbouring buttons.

use std::io::{self, Write};

use slh_proto::v1;

use super::prose;
use crate::report::diagnostic::step_notes;
use crate::report::{FileResult, heap_svg, markup};
use crate::words::counted;

/// How many lines are shown before the current one, and after it.
const CONTEXT: u32 = 2;
const MAX_LINE_CHARS: usize = 200;

/// The lines around a place, with that one marked.
fn excerpt(file: &FileResult, at: &v1::Location) -> String {
    let first = at.line.saturating_sub(CONTEXT).max(1);
    let lines = (first..=at.line.saturating_add(CONTEXT)).zip(file.lines_of(&at.file).iter().skip(first as usize - 1));
    let show = |(number, line): (u32, &String)| {
        let text = format!("{number:>4}  {}", markup(&line.chars().take(MAX_LINE_CHARS).collect::<String>()));
        if number == at.line { format!("<ins>{text}</ins>\n") } else { text + "\n" }
    };
    format!("<pre>{}</pre>", lines.map(show).collect::<String>())
}

/// `name` tells this stepper from all others on the page.
pub(super) fn write(out: &mut Vec<u8>, name: usize, file: &FileResult, run: &v1::Counterexample) -> io::Result<()> {
    let (count, what) = (run.states.len(), if run.is_run { "The run" } else { "The states" });
    let omitted = format!(", with {} left out", counted(run.omitted_steps as usize, "step"));
    let omitted = if run.omitted_steps > 0 { &omitted } else { "" };
    writeln!(out, r#"<fieldset class="steps"><legend>{what}{omitted}</legend>"#)?;
    for (index, state) in run.states.iter().enumerate() {
        let (number, mut caption) = (index + 1, file.describe_moment(state));
        if state.omitted_before > 0 {
            caption += &format!(", {} later", counted(state.omitted_before as usize + 1, "step"));
        }
        if let Some(earlier) = run.repeats
            && number == count
        {
            caption += &format!(" (step {} again, and so on for ever)", u64::from(earlier) + 1);
        }
        let button = |target: usize, words: &str| match (1..=count).contains(&target) {
            true => format!(r#"<label for="run{name}-{target}">{words}</label>"#),
            false => format!("<span>{words}</span>"),
        };
        let notes = step_notes(state).join("; ");
        writeln!(
            out,
            r#"<input type="radio" name="run{name}" id="run{name}-{number}" aria-label="Step {number}"{}><figure><nav>{}{}{number} of {count}</nav><figcaption>{}</figcaption><div>{}{}</div><div>{}</div></figure>"#,
            if number == count { " checked" } else { "" },
            button(index, "‹ Previous"),
            button(number + 1, "Next ›"),
            prose(&caption),
            state.location.as_ref().map(|at| excerpt(file, at)).unwrap_or_default(),
            if notes.is_empty() { notes } else { format!("<p>{}</p>", prose(&notes)) },
            heap_svg::draw(state, index.checked_sub(1).map(|before| &run.states[before])),
        )?;
    }
    writeln!(out, "</fieldset>")
}
