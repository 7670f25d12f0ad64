//! The texts of a program's files, for turning spans into locations.

use std::path::{Component, Path, PathBuf};

use rustc_hash::FxHashMap;
use slh_core::source::{SourceMap, Span};
use slh_proto::v1;

pub(super) struct Text<'t> {
    pub path: &'t str,
    pub text: &'t str,
    pub map: SourceMap,
    /// The spans of a linked program count the bytes of the files before this one too.
    pub base: u32,
}

impl Text<'_> {
    fn own(&self, span: Span) -> Span {
        Span { start: span.start - self.base, end: span.end.saturating_sub(self.base) }
    }

    pub fn locate(&self, span: Span) -> v1::Location {
        v1::Location::of(self.own(span), self.text, &self.map)
    }

    /// The same for all the files that include a header, from whichever folder.
    fn identify(&self, header: &str) -> PathBuf {
        let mut path = PathBuf::new();
        for part in Path::new(self.path).with_file_name("").join(header).components() {
            match (part, path.components().next_back()) {
                (Component::CurDir, _) => {}
                (Component::ParentDir, Some(Component::Normal(_))) => _ = path.pop(),
                _ => path.push(part),
            }
        }
        path
    }
}

pub(super) struct Texts<'t> {
    pub files: Vec<Text<'t>>,
    /// By header, the first file that includes it and the name that it has there.
    includers: FxHashMap<PathBuf, (usize, String)>,
}

impl<'t> Texts<'t> {
    pub fn new(files: Vec<Text<'t>>) -> Self {
        let mut includers = FxHashMap::default();
        if files.len() > 1 {
            for (position, file) in files.iter().enumerate() {
                for header in file.map.headers() {
                    includers.entry(file.identify(header)).or_insert_with(|| (position, header.into()));
                }
            }
        }
        Self { files, includers }
    }

    fn position(&self, span: Span) -> usize {
        self.files.partition_point(|file| file.base <= span.start) - 1
    }

    /// The file whose report speaks of the span, and the location there.
    pub fn home(&self, span: Span) -> (usize, v1::Location) {
        let position = self.position(span);
        let location = self.files[position].locate(span);
        let is_shared = !location.file.is_empty() && self.files.len() > 1;
        match is_shared.then(|| self.includers.get(&self.files[position].identify(&location.file))).flatten() {
            Some((first, name)) => (*first, v1::Location { file: name.clone(), ..location }),
            None => (position, location),
        }
    }

    /// The location as the report on the file at `position` gives it.
    pub fn locate(&self, span: Span, position: usize) -> v1::Location {
        let (home, location) = self.home(span);
        v1::Location { source: (home != position).then_some(home as u32), ..location }
    }

    /// The line, in the words of a message in that report.
    pub fn describe(&self, span: Span, position: usize) -> String {
        match self.home(span) {
            (home, at) if at.file.is_empty() && home == position => format!("line {}", at.line),
            (home, at) if at.file.is_empty() => format!("{}:{}", self.files[home].path, at.line),
            (_, at) if self.files.len() == 1 => format!("{}:{}", at.file, at.line),
            (home, at) => format!("{}:{}", self.files[home].identify(&at.file).display(), at.line),
        }
    }

    /// The text on one line, and not too long for a message.
    pub fn quote(&self, span: Span) -> String {
        let file = &self.files[self.position(span)];
        let words = file.own(span).text(file.text).split_whitespace().filter(|word| !matches!(*word, "@" | "//@"));
        let mut quote = words.take(200).collect::<Vec<_>>().join(" ");
        if let Some((cut, _)) = quote.char_indices().nth(200) {
            quote.replace_range(cut.., " ...");
        }
        quote
    }
}
