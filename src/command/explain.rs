//! `slh explain`

use super::output::print;
use crate::exit::{Failure, Result, Status};
use crate::explain::Explanation;

pub fn run(kind: Option<&str>) -> Result<Status> {
    let text = match kind {
        None => Explanation::all().map(|each| format!("{:<18} {}\n", each.code, each.title)).collect(),
        Some(kind) => {
            let unknown = || Failure::usage(format!("there is no kind `{kind}`; `slh explain` lists them all"));
            let Explanation { code, title, text } = Explanation::of(own_name(kind)).ok_or_else(unknown)?;
            format!("{code}: {title}\n\n{}", for_terminal(text))
        }
    };
    print(&text).map(|()| Status::Success)
}

/// The kind that covers a fault which other tools call by this name.
fn own_name(name: &str) -> &str {
    match name {
        "double-free" => "invalid-free",
        "buffer-overflow" | "out-of-bounds" | "uninitialized" => "invalid-pointer",
        "leak" => "memory-leak",
        "infinite-loop" => "termination",
        _ => name,
    }
}

/// Indents the examples in place of their fences.
fn for_terminal(markdown: &str) -> String {
    let (mut text, mut is_code) = (String::new(), false);
    for line in markdown.lines() {
        if line.starts_with("```") {
            is_code = !is_code;
        } else {
            text += &format!("{}{line}\n", if is_code && !line.is_empty() { "    " } else { "" });
        }
    }
    text
}
