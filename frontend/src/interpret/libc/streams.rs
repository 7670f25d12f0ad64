//! Open streams, and a sandbox of files in memory. What the run did not write itself is any input at all.

use rustc_hash::FxHashMap;

use super::numerals::is_space;
use crate::interpret::answers::Meaning;
use crate::interpret::byte::Byte;
use crate::interpret::memory::Storage;
use crate::interpret::setting::Question;
use crate::interpret::stop::{Result, Stop, UNKNOWN};
use crate::interpret::value::{Base, ObjectId, Pointer, Value};
use crate::interpret::world::World;
use crate::ir::Integer;
use crate::source::Span;

pub const STDIN: usize = 0;
pub const STDOUT: usize = 1;
pub const STDERR: usize = 2;

#[derive(Default)]
struct File {
    bytes: Vec<u8>,
    /// Bytes were written that are not known.
    is_blurred: bool,
}

#[derive(Default)]
pub struct Stream {
    /// Without one, it reads from the world and writes to nowhere.
    file: Option<usize>,
    position: usize,
    /// Bytes that were put back, the next one last.
    pushed: Vec<u8>,
    pub is_at_end: bool,
    cannot_read: bool,
    cannot_write: bool,
    appends: bool,
    pub boundary: Boundary,
    /// From `setvbuf`.
    pub buffer: Option<ObjectId>,
}

/// What `scanf` has just read from the world. It stopped at a byte that could not go on with that.
#[derive(Clone, Copy, Default)]
pub enum Boundary {
    #[default]
    None,
    Number,
    Word,
}

impl Boundary {
    /// The byte, or a blank if it cannot come next.
    pub fn admit(self, byte: u8) -> u8 {
        match self {
            Self::Number if byte.is_ascii_digit() => b' ',
            Self::Word if !is_space(byte) => b' ',
            _ => byte,
        }
    }
}

pub struct Streams {
    streams: Vec<Stream>,
    files: Vec<File>,
    /// A file that was removed has no number.
    names: FxHashMap<Vec<u8>, Option<usize>>,
    /// The streams that the run was given as inputs.
    given: FxHashMap<ObjectId, usize>,
}

impl Default for Streams {
    fn default() -> Self {
        let streams = (STDIN..=STDERR).map(|_| Stream::default()).collect();
        Self { streams, files: Vec::new(), names: FxHashMap::default(), given: FxHashMap::default() }
    }
}

impl std::ops::Index<usize> for Streams {
    type Output = Stream;

    fn index(&self, stream: usize) -> &Stream {
        &self.streams[stream]
    }
}

impl std::ops::IndexMut<usize> for Streams {
    fn index_mut(&mut self, stream: usize) -> &mut Stream {
        &mut self.streams[stream]
    }
}

impl Streams {
    /// Puts files behind the standard streams.
    pub fn redirect(&mut self, input: &[u8]) {
        self.files = vec![File { bytes: input.to_vec(), is_blurred: false }, File::default(), File::default()];
        self.streams.iter_mut().enumerate().for_each(|(number, stream)| stream.file = Some(number));
    }

    pub fn take_output(&mut self, stream: usize) -> Vec<u8> {
        self.files.get_mut(stream).map(|file| std::mem::take(&mut file.bytes)).unwrap_or_default()
    }

    /// The stream that a pointer to a live object stands for.
    pub fn of(&mut self, world: &World<'_>, file: &Value) -> Result<usize> {
        let Value::Pointer(Pointer { base: Base::Object(object), offset: 0, .. }) = *file else { return Err(UNKNOWN) };
        match world.memory.storage(object) {
            Storage::Stream(number) => Ok(number as usize),
            Storage::Input(_) => Ok(*self.given.entry(object).or_insert_with(|| {
                self.streams.push(Stream::default());
                self.streams.len() - 1
            })),
            _ => Err(UNKNOWN),
        }
    }

    /// Whether the file exists, if the run has decided that.
    pub fn exists(&self, name: &[u8]) -> Option<bool> {
        self.names.get(name).map(Option::is_some)
    }

    pub fn remove(&mut self, name: &[u8]) {
        self.names.insert(name.to_vec(), None);
    }

    pub fn rename(&mut self, from: &[u8], to: &[u8]) {
        match self.names.insert(from.to_vec(), None) {
            Some(file) => self.names.insert(to.to_vec(), file),
            None => self.names.remove(to),
        };
    }

    /// Opens a file by its name, if that is known.
    pub fn open(&mut self, world: &mut World<'_>, name: Option<&[u8]>, mode: &[u8]) -> Result<Value> {
        world.approximate();
        world.memory.reserve(64 + name.map_or(0, <[u8]>::len) as u64)?;
        let (letter, is_both) = (mode.first().copied().unwrap_or(b'r'), mode.contains(&b'+'));
        let mut file = name.and_then(|name| *self.names.get(name)?);
        if letter == b'w' || (letter == b'a' && file.is_none()) {
            let number = *file.get_or_insert(self.files.len());
            self.files.resize_with(self.files.len().max(number + 1), File::default);
            self.files[number] = File::default();
            self.names.extend(name.map(|name| (name.to_vec(), file)));
        }
        let (cannot_read, cannot_write) = (letter != b'r' && !is_both, letter == b'r' && !is_both);
        self.streams.push(Stream { file, cannot_read, cannot_write, appends: letter == b'a', ..Stream::default() });
        world
            .memory
            .allocate(Storage::Stream(self.streams.len() as u32 - 1), 0, Byte::UNKNOWN, None)
            .map(Value::start_of)
    }

    /// Whether the next read may give anything at all, so that it can be asked for as a whole.
    pub fn is_open_to_the_world(&self, stream: usize) -> bool {
        let stream = &self.streams[stream];
        stream.file.is_none() && stream.pushed.is_empty() && !stream.is_at_end && !stream.cannot_read
    }

    /// Whether what is written can be seen again.
    pub fn is_recorded(&self, stream: usize) -> bool {
        self.streams[stream].file.is_some()
    }

    /// Notes a read. Only `stdin` can go on for ever.
    pub fn note_read(&mut self, world: &mut World<'_>, stream: usize) {
        world.progress += u64::from(stream != STDIN || !self.is_open_to_the_world(stream));
        self.streams[stream].position += 1;
    }

    pub fn read(&mut self, world: &mut World<'_>, number: usize, question: Question) -> Result<Option<u8>> {
        world.meter.charge(1)?;
        let stream = &mut self.streams[number];
        if let Some(byte) = stream.pushed.pop() {
            world.progress += 1;
            return Ok(Some(byte));
        }
        if stream.is_at_end || stream.cannot_read {
            // A terminal may give more after an end.
            world.approximate();
            return Ok(None);
        }
        let byte = match stream.file.map(|file| &self.files[file]) {
            Some(file) if file.is_blurred => return Err(UNKNOWN),
            Some(file) => file.bytes.get(stream.position).copied(),
            None => {
                let ty = Integer { bits: 16, signed: true };
                let byte = u8::try_from(world.answers.within(question, ty, Meaning::Character, (-1, 255))?).ok();
                byte.map(|byte| std::mem::take(&mut stream.boundary).admit(byte))
            }
        };
        match byte {
            Some(_) => self.note_read(world, number),
            None => self.reach_end(world, number),
        }
        Ok(byte)
    }

    pub fn reach_end(&mut self, world: &mut World<'_>, stream: usize) {
        self.streams[stream].is_at_end = true;
        world.progress += 1;
    }

    pub fn unread(&mut self, world: &mut World<'_>, stream: usize, byte: u8) {
        self.streams[stream].pushed.push(byte);
        self.streams[stream].is_at_end = false;
        world.progress += 1;
    }

    pub fn peek(&mut self, world: &mut World<'_>, stream: usize, span: Span) -> Result<Option<u8>> {
        if let Some(&byte) = self.streams[stream].pushed.last() {
            return Ok(Some(byte));
        }
        Ok(self.read(world, stream, Question::Other(span))?.inspect(|&byte| self.unread(world, stream, byte)))
    }

    /// Writes bytes, or some that are not known. Tells whether the stream takes them.
    pub fn write(&mut self, world: &mut World<'_>, stream: usize, bytes: Option<&[u8]>) -> Result<bool> {
        let stream = &mut self.streams[stream];
        if stream.cannot_write {
            return Ok(false);
        }
        let Some(file) = stream.file.map(|file| &mut self.files[file]) else { return Ok(true) };
        if bytes.is_none() && world.is_concrete() {
            return Err(UNKNOWN);
        }
        file.is_blurred |= bytes.is_none();
        let bytes = bytes.unwrap_or_default();
        let start = if stream.appends { file.bytes.len() } else { stream.position.saturating_sub(stream.pushed.len()) };
        stream.pushed.clear();
        stream.position = start.checked_add(bytes.len()).ok_or(Stop::Limit)?;
        world.memory.reserve(stream.position.saturating_sub(file.bytes.len()) as u64)?;
        file.bytes.resize(file.bytes.len().max(stream.position), 0);
        file.bytes[start..stream.position].copy_from_slice(bytes);
        // Nothing in the run depends on a file that it can only write.
        world.progress += u64::from(!stream.cannot_read);
        Ok(true)
    }

    /// The position and the size, if they are known.
    pub fn extent(&self, stream: usize) -> Option<(usize, usize)> {
        let stream = &self.streams[stream];
        let file = &self.files[stream.file?];
        (!file.is_blurred).then(|| (stream.position.saturating_sub(stream.pushed.len()), file.bytes.len()))
    }

    /// The world's bytes are not kept, so they cannot be read a second time.
    pub fn seek(&mut self, world: &mut World<'_>, stream: usize, position: Option<usize>) -> Result<()> {
        let stream = &mut self.streams[stream];
        if stream.file.is_none() && (stream.position > 0 || stream.is_at_end || position != Some(0)) {
            return Err(UNKNOWN);
        }
        world.progress += 1;
        stream.pushed.clear();
        (stream.position, stream.is_at_end) = (position.ok_or(UNKNOWN)?, false);
        Ok(())
    }
}
