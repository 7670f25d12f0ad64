//! From paths to the texts that are sent for verification.

mod columns;
mod comments;
mod compiler;
mod database;
mod decode;
mod discover;
pub mod flags;
mod git;
mod insert;
mod markers;
mod preprocess;
mod sources;
mod system_headers;

pub use comments::{remarks, without_remarks};
pub use database::read_database;
pub use discover::{count_ignored, discover};
pub use insert::{Insertion, insert};
pub use preprocess::{HEADER, search_folders};

use std::ffi::OsString;
use std::io::Read;
use std::path::{Component, Path, PathBuf};
use std::sync::Arc;

use clap::ValueEnum;
use slh_core::front::MAX_SOURCE_BYTES;
use slh_proto::v1;

use preprocess::Preprocessor;
pub use sources::{Sources, compiler_flags};

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum Language {
    Slh,
    C,
    /// C that has been preprocessed
    I,
    Vc,
}

impl Language {
    pub fn of(path: &Path) -> Option<Self> {
        match path.extension()?.to_ascii_lowercase().to_str()? {
            "slh" => Some(Self::Slh),
            "c" | "h" => Some(Self::C),
            "i" => Some(Self::I),
            "vc" => Some(Self::Vc),
            _ => None,
        }
    }

    /// For text without a name.
    fn guess(text: &str) -> Self {
        if text.contains("#include") || text.contains("struct ") { Self::C } else { Self::Slh }
    }
}

#[derive(Clone)]
pub enum Origin {
    File(Language),
    /// Standard input, or a draft of the file at the path.
    Bytes(Arc<[u8]>),
    /// Why the path cannot be verified.
    Unusable(String),
}

#[derive(Clone)]
pub struct Input {
    pub path: PathBuf,
    pub origin: Origin,
    /// What its build passes to the preprocessor.
    pub flags: Arc<[OsString]>,
}

impl Input {
    pub fn new(path: impl Into<PathBuf>, origin: Origin) -> Self {
        Self { path: path.into(), origin, flags: Arc::default() }
    }
}

/// The absolute path without `.` and `..`, if that names the same file.
pub fn tidy(path: &Path) -> PathBuf {
    let (absolute, mut tidy) = (std::path::absolute(path).unwrap_or_else(|_| path.into()), PathBuf::new());
    for part in absolute.components() {
        match part {
            Component::ParentDir if !tidy.is_symlink() && !tidy.ends_with("..") => _ = tidy.pop(),
            _ => tidy.push(part),
        }
    }
    tidy
}

/// How to get from a folder to a path.
pub fn relative(folder: &Path, path: &Path) -> PathBuf {
    let (folder, path) =
        (std::fs::canonicalize(Path::new(".").join(folder)).unwrap_or_else(|_| tidy(folder)), tidy(path));
    let common = folder.components().zip(path.components()).take_while(|(one, other)| one == other).count();
    let steps: PathBuf =
        folder.components().skip(common).map(|_| Component::ParentDir).chain(path.components().skip(common)).collect();
    if steps.as_os_str().is_empty() { ".".into() } else { steps }
}

/// The shorter of the relative and the absolute path.
pub fn relative_to_here(path: &Path) -> PathBuf {
    [relative(Path::new(""), path), tidy(path)]
        .into_iter()
        .min_by_key(|path| path.components().count())
        .unwrap_or_default()
}

/// Why a file could not be made ready.
pub struct Rejection {
    pub message: String,
    pub location: Option<v1::Location>,
}

impl From<String> for Rejection {
    fn from(message: String) -> Self {
        Self { message, location: None }
    }
}

/// A file as the user wrote it.
#[derive(Clone, Default)]
pub struct Written {
    /// Decoded, with `\n` for every kind of line ending.
    pub text: String,
    /// The headers it includes, other than the system's, each under the name that locations use.
    pub headers: Vec<(String, PathBuf)>,
    /// The other headers that may be edited: those of the system's folders that do not lie under `/usr`.
    pub libraries: Vec<PathBuf>,
    /// The preprocessor's lines of those files and of this one, by name and line.
    expanded: columns::Lines,
}

pub struct Loaded {
    pub written: Written,
    pub source: Result<v1::Source, Rejection>,
}

pub struct Loader {
    language: Option<Language>,
    preprocessor: Preprocessor,
}

/// UTF-16 takes up to twice the bytes.
fn read_limited(reader: impl Read) -> std::io::Result<Vec<u8>> {
    let mut bytes = Vec::with_capacity(4096);
    reader.take(2 * MAX_SOURCE_BYTES as u64 + 2).read_to_end(&mut bytes)?;
    Ok(bytes)
}

fn read_file(path: &Path) -> Result<Vec<u8>, Rejection> {
    Ok(std::fs::File::open(path).and_then(read_limited).map_err(|error| format!("cannot read the file: {error}"))?)
}

pub fn read_text(path: &Path) -> Result<String, Rejection> {
    decode::decode(&read_file(path)?)
}

/// For finding its comments, which must work on whatever the compiler has taken.
fn read_header(path: &Path) -> std::io::Result<String> {
    let bytes = std::fs::read(path)?;
    Ok(decode::decode(&bytes).unwrap_or_else(|_| String::from_utf8_lossy(&bytes).replace("\r\n", "\n")))
}

impl Loader {
    pub fn new(sources: &Sources) -> Self {
        Self { language: sources.language, preprocessor: Preprocessor::new(sources) }
    }

    /// This blocks on the disk and on the preprocessor.
    pub fn load(&self, input: &Input) -> Loaded {
        let mut written = Written::default();
        let source = self.prepare(input, &mut written);
        Loaded { written, source }
    }

    fn prepare(&self, input: &Input, written: &mut Written) -> Result<v1::Source, Rejection> {
        let (bytes, language): (Arc<[u8]>, _) = match &input.origin {
            Origin::File(language) => (read_file(&input.path)?.into(), Some(*language)),
            Origin::Bytes(bytes) => (bytes.clone(), Language::of(&input.path).or(self.language)),
            Origin::Unusable(why) => return Err(why.clone().into()),
        };
        written.text = decode::decode(&bytes)?;
        let language = language.unwrap_or_else(|| Language::guess(&written.text));
        let code = || decode::as_code(&written.text, &bytes).into_owned();
        let (language, text) = match language {
            Language::Slh => (v1::Language::Slh, written.text.clone()),
            Language::Vc => (v1::Language::Vc, written.text.clone()),
            Language::I => (v1::Language::C, preprocess::anchor_markers(&code())),
            Language::C => (v1::Language::C, self.preprocessor.run(input, &code(), written)?),
        };
        Ok(v1::Source { path: input.path.to_string_lossy().into(), language: language.into(), text })
    }
}
