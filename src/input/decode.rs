//! Bytes to text, however an editor saved them.

use std::borrow::Cow;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use slh_core::front::check_size;

use super::Rejection;

/// The encoding, and the length of the byte-order mark.
pub(super) fn detect(bytes: &[u8]) -> (&'static Encoding, usize) {
    // Source text is mostly ASCII, which in UTF-16 makes every other byte zero.
    let zeros = |offset: usize| bytes.iter().skip(offset).step_by(2).take(500).filter(|&&byte| byte == 0).count();
    let units = (bytes.len() / 2).min(500);
    Encoding::for_bom(bytes).unwrap_or_else(|| match (zeros(0), zeros(1)) {
        (even, odd) if 2 * odd > units && 10 * even < units => (UTF_16LE, 0),
        (even, odd) if 2 * even > units && 10 * odd < units => (UTF_16BE, 0),
        _ if std::str::from_utf8(bytes).is_ok() => (UTF_8, 0),
        // Any other code page comes through too, since literals get their bytes back.
        _ => (WINDOWS_1252, 0),
    })
}

pub(super) fn decode(bytes: &[u8]) -> Result<String, Rejection> {
    let (encoding, mark) = detect(bytes);
    let (text, _) = encoding.decode_without_bom_handling(&bytes[mark..]);
    // DOS editors end a file with Ctrl-Z.
    let text = text.trim_end_matches('\x1a');
    check_size(text).map_err(|problem| problem.message)?;
    let controls =
        text.bytes().take(4096).filter(|byte| byte.is_ascii_control() && !byte.is_ascii_whitespace()).count();
    if text.contains('\0') || controls > 2 && 20 * controls > text.len().min(4096) {
        let hint = if bytes.starts_with(b"\xff\xfe\0\0") || bytes.starts_with(b"\0\0\xfe\xff") {
            "; save it as UTF-8 instead of UTF-32"
        } else {
            ""
        };
        return Err(format!("this is a binary file, not source text{hint}").into());
    }
    Ok(if text.contains('\r') { text.replace("\r\n", "\n").replace('\r', "\n") } else { text.into() })
}

/// The bytes as they can stand in a string literal of C.
pub(super) fn escape(bytes: &[u8]) -> String {
    let is_plain = |byte: u8| byte.is_ascii_alphanumeric() || b"/._-".contains(&byte);
    bytes.iter().map(|&byte| if is_plain(byte) { char::from(byte).into() } else { format!("\\{byte:03o}") }).collect()
}

/// The decoded text of these bytes, with literals that have as many bytes as the compiler would give them.
pub(super) fn as_code<'t>(text: &'t str, bytes: &[u8]) -> Cow<'t, str> {
    if detect(bytes).0 != WINDOWS_1252 {
        return text.into();
    }
    let spell = |letter: char| {
        if letter.is_ascii() { letter.into() } else { escape(&WINDOWS_1252.encode(letter.encode_utf8(&mut [0; 4])).0) }
    };
    super::comments::with_literals(text, |literal| literal.chars().map(spell).collect::<Vec<String>>().concat()).into()
}
