//! What a preprocessor leaves behind: line markers, pragmas and the definitions of macros.

use rustc_hash::FxHashSet;

use super::literal::{self, Number};
use super::macros::{Change, Macros, split_name};
use crate::source::{LineMarker, Problem, Result, Span};

/// What directives say about the meaning of the code.
#[derive(Default)]
pub struct Settings<'a> {
    /// The reserved macros that were defined before any code, among them the compiler's own.
    pub predefined: Vec<(&'a str, &'a str)>,
    /// From each offset on, the greatest alignment that `#pragma pack` allows a member.
    packing: Vec<(u32, Option<u64>)>,
    /// The names of `#pragma weak`.
    pub weak: Vec<&'a str>,
    /// A pragma that changes what code means in a way that is not modelled.
    pub unmodelled: Option<&'a str>,
    pub has_system_headers: bool,
}

impl<'a> Settings<'a> {
    pub fn predefined(&self, name: &str) -> Option<&'a str> {
        self.predefined.iter().find(|(other, _)| *other == name).map(|(_, value)| *value)
    }

    pub fn packing_at(&self, offset: u32) -> Option<u64> {
        self.packing[..self.packing.partition_point(|&(start, _)| start <= offset)].last()?.1
    }

    /// Whether a keyword of GNU C17 is one in the standard that the file was preprocessed for.
    pub fn reserves(&self, word: &str) -> bool {
        let is_strict = || self.predefined("__STRICT_ANSI__").is_some();
        let is_c89 = || self.predefined("__STDC__").is_some() && self.predefined("__STDC_VERSION__").is_none();
        match word {
            "asm" | "typeof" => !is_strict(),
            "inline" => !(is_strict() && is_c89()),
            "restrict" => !is_c89(),
            _ => true,
        }
    }
}

#[derive(Default)]
pub(super) struct Directives<'a> {
    pub markers: Vec<LineMarker>,
    pub settings: Settings<'a>,
    pub macros: Macros<'a>,
    main_file: Option<&'a str>,
    system_files: FxHashSet<&'a str>,
    /// What `#pragma pack(push)` has saved, with its label.
    saved_packing: Vec<(Option<&'a str>, Option<u64>)>,
}

impl<'a> Directives<'a> {
    pub fn in_system_header(&self) -> bool {
        self.markers.last().is_some_and(|marker| marker.system)
    }

    pub fn read(&mut self, text: &'a str, line: Span, is_before_code: bool) -> Result<()> {
        let content = line.text(text)[1..].trim_ascii();
        let (word, rest) = split_name(content);
        let rest = rest.trim_ascii_start();
        match word {
            // Only a preprocessor's own echo of a definition has been applied to the code.
            "define" if !self.markers.is_empty() => {
                // Annotations have these words too, so only the program itself can give them another meaning.
                let is_known = || matches!(split_name(rest).0, "NULL" | "INF" | "MAXINT") && self.in_system_header();
                let is_skipped = rest.starts_with(['N', 'I', 'M']) && is_known();
                self.macros.changes.push(if is_skipped {
                    Change::Undefine(split_name(rest).0)
                } else {
                    Change::Define(rest)
                });
                if is_before_code && rest.starts_with('_') {
                    let (name, value) = split_name(rest);
                    self.settings.predefined.push((name, value.trim_ascii_start()));
                }
            }
            "undef" => self.macros.changes.push(Change::Undefine(rest)),
            "" | "ident" | "sccs" => {}
            "pragma" => self.pragma(rest, line),
            "line" => self.mark(rest, line)?,
            _ if word.starts_with(|digit: char| digit.is_ascii_digit()) => self.mark(content, line)?,
            _ => {
                let advice = "the text must be preprocessed first, as by `slh preprocess`";
                return Err(Problem::new(line, format!("`#{word}` is still here: {advice}")));
            }
        }
        Ok(())
    }

    /// Compilers ignore the pragmas that they do not know, and most of their own only steer warnings or optimisation.
    fn pragma(&mut self, content: &'a str, line: Span) {
        match split_name(content) {
            ("pack", arguments) => self.pack(arguments, line),
            ("weak", name) if !name.contains('=') => self.settings.weak.push(name.trim()),
            ("GCC", rest) if rest.trim_start().strip_prefix("optimize").is_some_and(changes_types) => {
                self.settings.unmodelled = Some("GCC optimize");
            }
            ("clang", rest) if rest.trim_start().starts_with("attribute") && !self.in_system_header() => {
                self.settings.unmodelled = Some("clang attribute");
            }
            ("omp", _) if self.settings.predefined("_OPENMP").is_none() => {}
            (
                name @ ("weak"
                | "omp"
                | "redefine_extname"
                | "scalar_storage_order"
                | "ms_struct"
                | "options"
                | "align"),
                _,
            ) => {
                self.settings.unmodelled = Some(name);
            }
            _ => {}
        }
    }

    fn pack(&mut self, arguments: &'a str, line: Span) {
        let inside = arguments.trim().strip_prefix('(').and_then(|rest| rest.split_once(')'));
        let Some((inside, after)) = inside else { return };
        let mut words: Vec<&str> = inside.split(',').map(str::trim).collect();
        let number = match words.last().and_then(|last| literal::number(last)) {
            Some(Number::Integer { value: bytes @ (0 | 1 | 2 | 4 | 8 | 16), .. }) => words.pop().map(|_| bytes as u64),
            _ => None,
        };
        // clang expands a macro here, and gcc does not.
        let mut is_label = |word: &str| {
            word.starts_with(|first: char| first.is_ascii_alphabetic() || first == '_') && !self.macros.defines(word)
        };
        let label = words.get(1).copied();
        let is_plain = after.is_empty() && label.is_none_or(&mut is_label);
        let mut packing = self.settings.packing_at(line.start);
        match (&words[..], number) {
            (["push"] | ["push", _], _) if is_plain => self.saved_packing.push((label, packing)),
            (["pop"] | ["pop", _], None) if is_plain => {
                let labelled = self.saved_packing.iter().rposition(|saved| label.is_some() && saved.0 == label);
                if label.is_some() && labelled.is_none() {
                    self.settings.unmodelled = Some("pack");
                }
                self.saved_packing.truncate(labelled.map_or(usize::MAX, |position| position + 1));
                packing = self.saved_packing.pop().map_or(packing, |saved| saved.1);
            }
            ([""], None) | ([], _) if is_plain => packing = None,
            (["show"], None) => {}
            // Compilers differ on every other form.
            _ => self.settings.unmodelled = Some("pack"),
        }
        self.settings.packing.push((line.end, number.or(packing).filter(|&bytes| bytes > 0)));
    }

    fn mark(&mut self, content: &'a str, span: Span) -> Result<()> {
        let (number, rest) = split_name(content);
        let line = number.parse().map_err(|_| Problem::new(span, "this line marker has no line number"))?;
        let offset = span.end + 1;
        let Some((name, flags)) = rest.trim().strip_prefix('"').and_then(|quoted| quoted.rsplit_once('"')) else {
            let (file, system) = self.markers.last().map_or((None, false), |last| (last.file.clone(), last.system));
            self.markers.push(LineMarker { offset, line, file, system });
            return Ok(());
        };
        // The flag 3 alone also marks a system macro that is expanded in the user's file.
        if flags.contains('1') && flags.contains('3') {
            self.system_files.insert(name);
            self.settings.has_system_headers = true;
        }
        let system = self.system_files.contains(name);
        let is_main = *self.main_file.get_or_insert(name) == name;
        self.markers.push(LineMarker { offset, line, file: (!is_main).then(|| unescape(name)), system });
        Ok(())
    }
}

/// Whether the options of gcc's `optimize` may include one such as `pack-struct` or `short-enums`.
pub(super) fn changes_types(options: &str) -> bool {
    let joined = options.replace(['"', ' ', '\t'], "");
    ["pack", "short", "signed-char", "signed-bit", "precision", "\\"].iter().any(|word| joined.contains(word))
}

/// The name of a file in a line marker. clang writes the bytes outside ASCII in octal.
pub fn unescape(name: &str) -> String {
    if name.contains('\\') { literal::text(name) } else { name.into() }
}
