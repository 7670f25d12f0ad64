//! One self-contained page. Filters and steppers are radio buttons, so they need no script and work by keyboard.
//!
//! A browser takes seconds to parse thousands of files. So only the first group of each verdict is plain markup; the
//! others are compressed, and a script unpacks one when it is opened.

mod files;
mod stepper;

use std::io::{self, Write};

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use files::Files;
use sha2::{Digest, Sha256};
use slh_proto::v1;

use super::{FileResult, Summary, markup, text, verdict_name};
use crate::words::counted;

const SCRIPT: &str = include_str!("page.js");
const VERDICTS: [v1::Verdict; 4] = [v1::Verdict::Error, v1::Verdict::Failed, v1::Verdict::Unknown, v1::Verdict::Proved];
/// A closed file costs no layout.
const FILES_OPEN: usize = 10;
/// A group ends at either limit.
const FILES_IN_A_GROUP: usize = 100;
const BYTES_IN_A_GROUP: usize = 1 << 20;

/// Files with one verdict.
struct Group {
    verdict: &'static str,
    /// Escaped.
    paths: Vec<String>,
    content: Content,
}

enum Content {
    Plain(Vec<u8>),
    /// zlib, in Base64.
    Packed(String),
}

pub fn write(out: &mut dyn Write, results: &[FileResult]) -> io::Result<()> {
    let groups = group(results)?;
    let has_script = groups.iter().any(|group| matches!(group.content, Content::Packed(_)));
    write!(
        out,
        r#"<!doctype html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'; script-src 'sha256-{}'">
<title>slh report</title><style>
{}</style></head><body>
<h1>slh report</h1><p>{}</p>
"#,
        BASE64_STANDARD.encode(Sha256::digest(SCRIPT)),
        include_str!("page.css"),
        [text::function_counts, text::counts].map(|line| line(&Summary::of(results))).concat().replace('\n', "<br>"),
    )?;
    write_filter(out, &groups, has_script)?;
    writeln!(out, "<main>")?;
    groups.iter().try_for_each(|group| group.write(out))?;
    writeln!(out, "</main>")?;
    if has_script {
        writeln!(out, "<script>{SCRIPT}</script>")?;
    }
    writeln!(out, "</body></html>")
}

/// A message, with what it has in backticks as code.
fn prose(text: &str) -> String {
    let (text, is_balanced) = (markup(text), text.matches('`').count().is_multiple_of(2));
    let piece =
        |(index, piece): (usize, &str)| if index % 2 == 1 { format!("<code>{piece}</code>") } else { piece.into() };
    if is_balanced { text.split('`').enumerate().map(piece).collect() } else { text }
}

fn group(results: &[FileResult]) -> io::Result<Vec<Group>> {
    let (mut files, mut groups, mut shown) = (Files::default(), Vec::<Group>::new(), 0);
    for verdict in VERDICTS.map(verdict_name) {
        let mut rest = results.iter().filter(|result| verdict_name(result.report.verdict()) == verdict).peekable();
        while rest.peek().is_some() {
            let mut paths = Vec::new();
            while let Some(result) =
                rest.next_if(|_| paths.len() < FILES_IN_A_GROUP && files.out.len() < BYTES_IN_A_GROUP)
            {
                files.add(result, shown < FILES_OPEN && (verdict != "proved" || results.len() == 1))?;
                paths.push(markup(&result.report.path));
                shown += 1;
            }
            let plain = std::mem::take(&mut files.out);
            let content = match groups.last().is_some_and(|last| last.verdict == verdict) {
                true => Content::Packed(BASE64_STANDARD.encode(miniz_oxide::deflate::compress_to_vec_zlib(&plain, 2))),
                false => Content::Plain(plain),
            };
            groups.push(Group { verdict, paths, content });
        }
    }
    Ok(groups)
}

fn write_filter(out: &mut dyn Write, groups: &[Group], has_script: bool) -> io::Result<()> {
    let counts = VERDICTS.map(verdict_name).map(|verdict| {
        (verdict, groups.iter().filter(|group| group.verdict == verdict).map(|group| group.paths.len()).sum::<usize>())
    });
    let all: usize = counts.iter().map(|(_, count)| count).sum();
    writeln!(out, r#"<fieldset id="filter"><legend>Show files</legend>"#)?;
    writeln!(out, r#"<label><input type="radio" name="filter" checked> all ({all})</label>"#)?;
    for (verdict, count) in counts {
        writeln!(out, r#"<label><input type="radio" name="filter" id="only-{verdict}"> {verdict} ({count})</label>"#)?;
    }
    if has_script {
        writeln!(
            out,
            r#"<label>named <input type="search" id="search" autocomplete="off" disabled></label><output id="found"></output>
<noscript><p>Without scripts, only the first files of each verdict can be opened.</p></noscript>"#
        )?;
    }
    writeln!(out, "</fieldset>")
}

impl Group {
    fn write(&self, out: &mut dyn Write) -> io::Result<()> {
        let Self { verdict, paths, content } = self;
        let attributes = format!(r#"class="files-{verdict}" data-paths="{}""#, paths.join("\n"));
        match content {
            Content::Plain(plain) => {
                writeln!(out, "<div {attributes}>")?;
                out.write_all(plain)?;
                writeln!(out, "</div>")
            }
            Content::Packed(packed) => writeln!(
                out,
                r#"<details {attributes} data-packed="{packed}"><summary><b class="{verdict}">{verdict}</b> <i>{} from {}</i></summary></details>"#,
                counted(paths.len(), "more file"),
                paths[0],
            ),
        }
    }
}
