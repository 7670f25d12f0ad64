//! Puts annotations into a file, and leaves every other byte as it was, whatever its encoding and line endings.

use encoding_rs::{UTF_8, UTF_16BE, UTF_16LE};

use super::decode::detect;

/// Clauses for the loop or function that starts at a line and column.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct Insertion {
    pub line: u32,
    pub column: u32,
    pub clauses: Vec<String>,
}

/// The new contents, and for each insertion the line and column of each of its clauses. They must be in order.
pub fn insert(bytes: &[u8], insertions: &[Insertion]) -> (Vec<u8>, Vec<Vec<(u32, u32)>>) {
    let (encoding, mark) = detect(bytes);
    let (unit_bytes, is_big_endian) =
        (if encoding == UTF_16LE || encoding == UTF_16BE { 2 } else { 1 }, encoding == UTF_16BE);
    let unit = |bytes: &[u8]| {
        if is_big_endian {
            bytes.iter().fold(0, |unit, &byte| unit << 8 | u32::from(byte))
        } else {
            bytes.iter().rfold(0, |unit, &byte| unit << 8 | u32::from(byte))
        }
    };
    let encode = |text: &str| -> Vec<u8> {
        match (unit_bytes, is_big_endian) {
            (1, _) => encoding.encode(text).0.into(),
            (_, true) => text.encode_utf16().flat_map(u16::to_be_bytes).collect(),
            (_, false) => text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        }
    };
    let units: Vec<u32> = bytes[mark..].chunks(unit_bytes).map(unit).collect();
    let (newline, carriage_return) = (u32::from(b'\n'), u32::from(b'\r'));
    let ending = match units
        .iter()
        .position(|&unit| unit == newline || unit == carriage_return)
        .map(|at| (units[at], units.get(at + 1)))
    {
        Some((first, Some(&second))) if [first, second] == [carriage_return, newline] => "\r\n",
        Some((first, _)) if first == carriage_return => "\r",
        _ => "\n",
    };
    let (mut output, mut places) = (bytes[..mark].to_vec(), Vec::new());
    // Where the scan is in the old text, how far the new text has moved from it, and the line's indentation.
    let (mut line, mut column, mut lines_added, mut columns_added, mut indent) = (1, 1, 0, 0, Some(String::new()));
    let mut pending = insertions.iter().peekable();
    for (at, (&unit, raw)) in units.iter().zip(bytes[mark..].chunks(unit_bytes)).enumerate() {
        let continues_letter = encoding == UTF_8 && unit & 0xc0 == 0x80 || (0xdc00..0xe000).contains(&unit);
        while let Some(insertion) =
            pending.next_if(|next| (next.line, next.column) <= (line, column) && !continues_letter)
        {
            let mut clause_places = Vec::new();
            for clause in &insertion.clauses {
                clause_places.push((line + lines_added, column + columns_added + 4));
                let text = indent
                    .as_ref()
                    .map_or(format!("/*@ {clause} */ "), |indent| format!("//@ {clause}{ending}{indent}"));
                *(if indent.is_some() { &mut lines_added } else { &mut columns_added }) +=
                    if indent.is_some() { 1 } else { text.chars().count() as u32 };
                output.extend(encode(&text));
            }
            places.push(clause_places);
        }
        output.extend(raw);
        if unit == newline || unit == carriage_return && units.get(at + 1) != Some(&newline) {
            (line, column, columns_added, indent) = (line + 1, 1, 0, Some(String::new()));
        } else {
            column += u32::from(!continues_letter);
            indent = indent
                .zip(char::from_u32(unit).filter(|letter| matches!(letter, ' ' | '\t')))
                .map(|(indent, blank)| format!("{indent}{blank}"));
        }
    }
    (output, places)
}
