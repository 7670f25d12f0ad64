//! The line markers in a preprocessor's output, which say where each line comes from.

use std::rc::Rc;

use slh_frontend::syntax::unescape;

/// `# 12 "list.h" 1 3`, as its line, its name and its flags.
pub(super) fn marker(line: &str) -> Option<(u32, String, &str)> {
    let rest = line.strip_prefix('#')?.trim_start().trim_start_matches("line").trim_start();
    let (number, rest) = rest.split_once(' ').unwrap_or((rest, ""));
    let number = number.parse().ok()?;
    let (name, flags) = rest.strip_prefix('"').and_then(|quoted| quoted.rsplit_once('"')).unwrap_or_default();
    Some((number, unescape(name), flags))
}

pub(super) struct Line<'a> {
    pub text: &'a str,
    /// Where it starts in the output.
    pub offset: usize,
    /// As locations name it, so it is empty for the file itself.
    pub file: Rc<str>,
    pub number: u32,
    /// It is not the system's or the compiler's.
    pub is_own: bool,
}

/// The lines that are no markers.
pub(super) fn lines(output: &str) -> impl Iterator<Item = Line<'_>> {
    let (mut file, mut is_own, mut next, mut end) = (Rc::from(""), true, 1u32, 0);
    output.split_inclusive('\n').filter_map(move |whole| {
        let (text, offset) = (whole.trim_end_matches('\n'), end);
        end += whole.len();
        let Some((number, name, flags)) = marker(text) else {
            let number = next;
            next = next.saturating_add(1);
            return Some(Line { text, offset, file: Rc::clone(&file), number, is_own });
        };
        next = number;
        if name == "<stdin>" {
            (file, is_own) = ("".into(), true);
        } else if !name.is_empty() {
            (is_own, file) = (!name.starts_with('<') && !flags.contains('3'), name.into());
        }
        None
    })
}
