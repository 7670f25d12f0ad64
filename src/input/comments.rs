//! Gets annotations past a preprocessor that drops comments, by turning each into a word and back.

use std::ops::Range;

use slh_frontend::ir::Dialect;
use slh_frontend::syntax::lexer::is_significant_comment;
use slh_proto::v1;

use super::Rejection;
use super::markers::{Line, lines, marker};

const PLACEHOLDER: &str = "__slh_annotation_";
/// Compilers allow these between a backslash and the end of the line that it continues.
const BLANKS: [char; 2] = [' ', '\t'];

#[derive(Clone, Copy, PartialEq)]
enum Piece {
    Comment,
    Quoted,
    Newline,
    /// One character, or a line splice.
    Other,
}

/// Splits C as far as is needed to find its comments. A quotation that is never closed ends with its line.
fn pieces(text: &str) -> impl Iterator<Item = (Piece, Range<usize>)> {
    let mut at = 0;
    std::iter::from_fn(move || {
        let rest = &text[at..];
        let bytes = rest.as_bytes();
        let (piece, length) = match bytes {
            [] => return None,
            [b'/', b'*', ..] => (Piece::Comment, rest[2..].find("*/").map_or(rest.len(), |end| end + 4)),
            [b'/', b'/', ..] => {
                let end =
                    rest.match_indices('\n').find(|&(end, _)| !rest[..end].trim_end_matches(BLANKS).ends_with('\\'));
                (Piece::Comment, end.map_or(rest.len(), |(end, _)| end))
            }
            [quote @ (b'"' | b'\''), ..] => {
                let mut end = 1;
                while bytes.get(end).is_some_and(|byte| byte != quote && *byte != b'\n') {
                    end += 1 + usize::from(bytes[end] == b'\\');
                }
                (Piece::Quoted, (end + usize::from(bytes.get(end) == Some(quote))).min(rest.len()))
            }
            [b'\n', ..] => (Piece::Newline, 1),
            [b'\\', ..] if rest[1..].trim_start_matches(BLANKS).starts_with('\n') => {
                (Piece::Other, rest.find('\n').unwrap_or(0) + 1)
            }
            _ => (Piece::Other, rest.chars().next().map_or(1, char::len_utf8)),
        };
        at += length;
        Some((piece, at - length..at))
    })
}

fn is_significant(comment: &str) -> bool {
    let inside = &comment[2..];
    let inside = if comment.starts_with("/*") { inside.strip_suffix("*/").unwrap_or(inside) } else { inside };
    is_significant_comment(inside, Dialect::C)
}

/// The text with spaces for its comments, other than annotations. Its lines and columns stay.
pub fn without_remarks(text: &str) -> String {
    let (mut kept, mut may_be_directive) = (String::with_capacity(text.len()), false);
    for (piece, range) in pieces(text) {
        let content = &text[range];
        if piece != Piece::Comment || is_significant(content) {
            may_be_directive = piece != Piece::Newline && (may_be_directive || content.starts_with(['#', '%']));
            kept += content;
            continue;
        }
        // A directive goes on after a comment of several lines.
        let newline = if may_be_directive { "\\\n" } else { "\n" };
        content.chars().for_each(|letter| kept += if letter == '\n' { newline } else { " " });
    }
    kept
}

/// The comments, each by its bytes.
pub fn remarks(text: &str) -> impl Iterator<Item = Range<usize>> {
    pieces(text).filter(|piece| piece.0 == Piece::Comment).map(|piece| piece.1)
}

/// The text with each literal changed. The name in an `#include` is none.
pub(super) fn with_literals(text: &str, change: impl Fn(&str) -> String) -> String {
    let is_literal = |piece, start: usize| piece == Piece::Quoted && !text[..start].trim_end().ends_with("include");
    pieces(text)
        .map(|(piece, range)| if is_literal(piece, range.start) { change(&text[range]) } else { text[range].into() })
        .collect()
}

/// gcc writes the letters of a name that are not ASCII as `\U000000e9`. This spells them as the user did.
pub(super) fn with_names_as_written(output: String) -> String {
    let (mut spelt, mut copied) = (String::new(), 0);
    for (piece, Range { start, .. }) in pieces(&output).take(if output.contains("\\U") { usize::MAX } else { 0 }) {
        let digits = output.get(start..start + 10).and_then(|escape| escape.strip_prefix("\\U"));
        let letter = digits.and_then(|digits| char::from_u32(u32::from_str_radix(digits, 16).ok()?));
        if let Some(letter) =
            letter.filter(|letter| piece == Piece::Other && letter.is_alphanumeric() && !letter.is_ascii())
        {
            spelt += &output[copied..start];
            spelt.push(letter);
            copied = start + 10;
        }
    }
    if copied == 0 { output } else { spelt + &output[copied..] }
}

fn rejection(message: &str, file: &str, line: u32, column: u32) -> Rejection {
    Rejection {
        message: message.into(),
        location: Some(v1::Location { file: file.into(), line, column, length: 3, source: None }),
    }
}

/// The comments that matter. One in a directive would be lost with it, so that is an error.
fn annotations(file: &str, text: &str) -> Result<Vec<Range<usize>>, Rejection> {
    let refuse = |at: usize| {
        let (line, before) = (text[..at].matches('\n').count(), text[..at].rsplit('\n').next().unwrap_or_default());
        let message = "an annotation cannot be part of a directive or a macro's definition";
        rejection(message, file, line as u32 + 1, before.chars().count() as u32 + 1)
    };
    let (mut found, mut earlier_lines, mut has_code, mut is_directive) = (Vec::<Range<usize>>::new(), 0, false, false);
    for (piece, range) in pieces(text).take(if text.contains('@') { usize::MAX } else { 0 }) {
        let content = &text[range.clone()];
        match piece {
            Piece::Newline => (earlier_lines, has_code, is_directive) = (found.len(), false, false),
            Piece::Comment if !is_significant(content) => {}
            Piece::Comment if !is_directive => found.push(range),
            // Doxygen's `//@<` and the like may follow a definition.
            Piece::Comment
                if !content[3..].trim_start().starts_with(|first: char| first.is_alphabetic() || first == '@') => {}
            Piece::Comment => return Err(refuse(range.start)),
            Piece::Other if matches!(content.trim(), "" | "\\") => {}
            Piece::Other | Piece::Quoted => {
                is_directive |= !has_code && (content == "#" || text[range.start..].starts_with("%:"));
                has_code = true;
                if is_directive && let Some(before) = found.get(earlier_lines) {
                    return Err(refuse(before.start));
                }
            }
        }
    }
    Ok(found)
}

pub(super) fn has_annotations(file: &str, text: &str) -> Result<bool, Rejection> {
    Ok(!annotations(file, text)?.is_empty())
}

/// The annotations that were taken out of a file.
pub(super) struct Placeholders(Vec<String>);

impl Placeholders {
    /// The text with a word for each annotation, and all its lines where they were.
    pub fn substitute(text: &str) -> Result<(String, Self), Rejection> {
        let (mut changed, mut taken, mut copied) = (String::with_capacity(text.len()), Vec::new(), 0);
        for range in annotations("", text)? {
            let (before, comment) = (&text[copied..range.start], &text[range.clone()]);
            let space =
                if before.is_empty() && copied == 0 || before.ends_with(char::is_whitespace) { "" } else { " " };
            let breaks = "\n".repeat(comment.matches('\n').count());
            changed += &format!("{before}{space}{PLACEHOLDER}{}_{breaks} ", taken.len());
            taken.push(if comment.starts_with("//") { comment.replace("\\\n", "") } else { comment.into() });
            copied = range.end;
        }
        Ok((changed + &text[copied..], Self(taken)))
    }

    pub fn restore(&self, output: String) -> Result<String, Rejection> {
        if self.0.is_empty() {
            return Ok(output);
        }
        let (mut restored, mut copied) = (String::with_capacity(output.len()), 0);
        for line in lines(&output).filter(|line| line.text.contains(PLACEHOLDER)) {
            restored += &output[copied..line.offset];
            self.restore_line(&line, &mut restored)?;
            copied = line.offset + line.text.len();
        }
        Ok(restored + &output[copied..])
    }

    fn restore_line(
        &self,
        &Line { text, ref file, number, .. }: &Line<'_>,
        restored: &mut String,
    ) -> Result<(), Rejection> {
        let is_letter = |letter: char| letter.is_alphanumeric() || letter == '_';
        let mut quoted = pieces(text).filter(|(piece, _)| *piece == Piece::Quoted).map(|(_, range)| range).peekable();
        let mut copied = 0;
        for (start, _) in text.match_indices(PLACEHOLDER) {
            let Some((digits, after)) = text[start + PLACEHOLDER.len()..].split_once('_') else { continue };
            let Some(comment) = digits.parse().ok().and_then(|index: usize| self.0.get(index)) else { continue };
            while quoted.next_if(|range| range.end <= start).is_some() {}
            let is_quoted = quoted.peek().is_some_and(|range| range.start < start);
            if is_quoted || text[..start].ends_with(is_letter) || after.starts_with(is_letter) {
                return Err(rejection(
                    "an annotation cannot stand in an argument that a macro quotes or pastes",
                    file,
                    number,
                    1,
                ));
            }
            *restored += &text[copied..start];
            *restored += comment;
            copied = text.len() - after.len();
            // The rest of the line keeps its number, and must not become part of the comment.
            if comment.contains('\n') || comment.starts_with("//") && !after.trim().is_empty() {
                *restored += &format!("\n# {number}\n");
            }
        }
        *restored += &text[copied..];
        Ok(())
    }
}

/// Each character of the code with its offset, leaving out comments, line markers and white space.
fn code(output: &str) -> impl Iterator<Item = (usize, &str)> {
    let (mut starts_line, mut is_marker) = (true, false);
    pieces(output).filter_map(move |(piece, range)| {
        if std::mem::replace(&mut starts_line, piece == Piece::Newline) {
            is_marker = output[range.start..].lines().next().and_then(marker).is_some();
        }
        let content = &output[range.clone()];
        (!is_marker && piece != Piece::Comment && !content.trim().is_empty()).then_some((range.start, content))
    })
}

/// Makes sure that keeping the comments has not changed the program.
pub(super) fn require_same_code(plain: &str, commented: &str) -> Result<(), Rejection> {
    let mut others = code(commented).map(|(_, content)| content);
    let differing = code(plain).find(|&(_, content)| others.next() != Some(content)).map(|(offset, _)| offset);
    let Some(offset) = differing.or_else(|| others.next().map(|_| plain.len())) else { return Ok(()) };
    let message = "a header has annotations, so comments must be kept, but one near here then changes the program; \
                   move it out of the macro's call or off the directive's line";
    let line = lines(plain).take_while(|line| line.offset <= offset).last();
    Err(line.map_or(message.to_string().into(), |line| rejection(message, &line.file, line.number, 1)))
}
