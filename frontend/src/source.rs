//! Places in source text, and problems found there.

/// Byte offsets into the text that was parsed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Span {
    pub start: u32,
    pub end: u32,
}

impl Span {
    pub fn to(self, last: Self) -> Self {
        Self { start: self.start, end: last.end.max(self.end) }
    }

    /// The same place, in a text that has this many bytes before its own.
    pub fn moved(self, bytes: u32) -> Self {
        Self { start: self.start + bytes, end: self.end + bytes }
    }

    pub fn text(self, source: &str) -> &str {
        source.get(self.start as usize..self.end as usize).unwrap_or_default()
    }
}

/// Something wrong with the input, or that the verifier does not model.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Problem {
    pub span: Span,
    pub message: String,
}

impl Problem {
    pub fn new(span: Span, message: impl Into<String>) -> Self {
        Self { span, message: message.into() }
    }

    pub fn unsupported(span: Span, construct: &str) -> Self {
        Self::new(span, format!("{construct} is outside what slh models"))
    }
}

pub type Result<T> = std::result::Result<T, Problem>;

/// A preprocessor's note that the text from `offset` on starts at `line` of `file`.
#[derive(Clone, Debug)]
pub struct LineMarker {
    pub offset: u32,
    pub line: u32,
    /// `None` is the submitted file itself.
    pub file: Option<String>,
    pub system: bool,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Position<'a> {
    /// The included file, or `None` for the submitted one.
    pub file: Option<&'a str>,
    pub line: u32,
    /// In characters, from 1.
    pub column: u32,
}

/// Turns offsets into the lines of the user's own files.
#[derive(Clone, Debug, Default)]
pub struct SourceMap {
    line_starts: Vec<u32>,
    markers: Vec<LineMarker>,
}

impl SourceMap {
    /// For a text without line markers.
    pub fn plain(text: &str) -> Self {
        Self::new(text, Vec::new())
    }

    pub fn new(text: &str, markers: Vec<LineMarker>) -> Self {
        let after_breaks = text.match_indices('\n').map(|(offset, _)| offset as u32 + 1);
        Self { line_starts: std::iter::once(0).chain(after_breaks).collect(), markers }
    }

    pub fn position(&self, text: &str, offset: u32) -> Position<'_> {
        let row = |offset: u32| self.line_starts.partition_point(|&start| start <= offset).saturating_sub(1);
        let before = Span { start: self.line_starts.get(row(offset)).copied().unwrap_or(0), end: offset }.text(text);
        let column = before.chars().count() as u32 + 1;
        match self.marker(offset) {
            Some(marker) => {
                let line = marker.line.saturating_add((row(offset) - row(marker.offset)) as u32);
                Position { file: marker.file.as_deref(), line, column }
            }
            None => Position { file: None, line: row(offset) as u32 + 1, column },
        }
    }

    /// The names of the included files, some of them several times.
    pub fn headers(&self) -> impl Iterator<Item = &str> {
        self.markers.iter().filter(|marker| !marker.system).filter_map(|marker| marker.file.as_deref())
    }

    pub fn is_in_system_header(&self, offset: u32) -> bool {
        self.marker(offset).is_some_and(|marker| marker.system)
    }

    /// Whether the offset lies in any included file.
    pub fn is_in_header(&self, offset: u32) -> bool {
        self.marker(offset).is_some_and(|marker| marker.file.is_some())
    }

    fn marker(&self, offset: u32) -> Option<&LineMarker> {
        self.markers[..self.markers.partition_point(|marker| marker.offset <= offset)].last()
    }
}
