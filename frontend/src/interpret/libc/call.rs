//! One call of the library, and what the library keeps between calls.

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::sort::Task;
use super::streams::Streams;
use crate::interpret::byte::Byte;
use crate::interpret::memory::{Access, Location, Storage};
use crate::interpret::outside::Outside;
use crate::interpret::setting::Question;
use crate::interpret::stop::{ILL_FORMED, Result, UNKNOWN};
use crate::interpret::value::{ObjectId, Value};
use crate::interpret::world::World;
use crate::ir::{Function, Scalar, TypeId};
use crate::library::{Model, Use};
use crate::source::Span;

/// What a function computes, once the checks of its row have passed.
pub type Behaviour = fn(&mut Call<'_, '_>) -> Result<Value>;

#[derive(Clone, Copy)]
pub struct Passed {
    pub value: Value,
    pub scalar: Scalar,
    pub ty: TypeId,
    pub span: Span,
}

#[derive(Default)]
pub struct Library {
    pub streams: Streams,
    pub outside: Outside,
    /// From `atexit`.
    pub exit_handlers: Vec<Value>,
    /// Where `strtok` goes on.
    pub token: Option<Value>,
    /// The results that are the same on each call, by the function's name and its argument.
    pub constants: FxHashMap<(&'static str, Vec<u8>), Value>,
    /// The objects that functions such as `gmtime` return, one for each type.
    pub results: Vec<(TypeId, ObjectId)>,
    /// The category and the name of the locale that was last set, unless that is the one that is built in.
    pub locale: Option<(Value, Vec<u8>)>,
    /// What `setlocale` has returned for that category since.
    pub locale_names: Vec<ObjectId>,
    /// The last reading of each clock.
    pub clocks: FxHashMap<&'static str, i128>,
    /// For `rand` in a concrete run.
    pub generator: Option<fastrand::Rng>,
}

/// What a call needs of the machine, which alone has the stack.
pub enum Transfer {
    Callbacks(Box<Task>),
    /// The object ends when the caller returns.
    EndWithFrame(ObjectId),
    /// Mark this buffer with the place of the call.
    SetJump(Location),
    /// Return from the `setjmp` that marked this buffer.
    LongJump(Location),
}

pub struct Call<'c, 'r> {
    pub world: &'c mut World<'r>,
    pub library: &'c mut Library,
    pub model: &'static Model,
    pub function: &'r Function,
    pub span: Span,
    pub arguments: &'c mut [Passed],
    pub made_for: Option<TypeId>,
    pub has_constant_arguments: bool,
    /// The type in which the caller takes the result, if it does.
    pub result: Option<Scalar>,
    /// The caller only compares the result with zero.
    pub only_sign_matters: bool,
    /// The caller's own further arguments.
    pub variadic: Option<ObjectId>,
    /// By argument, the strings that the checks have read.
    pub strings: SmallVec<[(usize, Option<Vec<u8>>); 2]>,
    pub transfer: Option<Transfer>,
}

impl Call<'_, '_> {
    pub fn argument(&self, index: usize) -> Result<Passed> {
        self.arguments.get(index).copied().ok_or(ILL_FORMED)
    }

    pub fn value(&self, index: usize) -> Value {
        self.arguments.get(index).map_or(Value::Unknown, |argument| argument.value)
    }

    pub fn integer(&self, index: usize) -> Result<i128> {
        if let Value::Int(number) = self.value(index) { Ok(number) } else { Err(UNKNOWN) }
    }

    /// A negative one counts as 0.
    pub fn count(&self, index: usize) -> Result<u64> {
        Ok(self.integer(index)?.clamp(0, u64::MAX.into()) as u64)
    }

    pub fn float(&self, index: usize) -> Result<f64> {
        if let Value::Float(number) = self.value(index) { Ok(number) } else { Err(UNKNOWN) }
    }

    pub fn string(&self, index: usize) -> Result<&[u8]> {
        self.strings.iter().find(|read| read.0 == index).and_then(|read| read.1.as_deref()).ok_or(UNKNOWN)
    }

    pub fn locate(&self, index: usize, size: u64, access: Access) -> Result<Location> {
        let argument = self.argument(index)?;
        self.world.memory.locate(&argument.value, 0, size, access, argument.span)
    }

    /// The bytes that an argument points to. It is `None` unless each is known.
    pub fn bytes(&mut self, index: usize, size: u64) -> Result<Option<Vec<u8>>> {
        let at = self.locate(index, size, Access::Read)?;
        self.world.meter.charge_bytes(size)?;
        Ok(self.world.memory.bytes(at, size as usize).map(Byte::value).collect())
    }

    /// Writes a text and its zero where an argument points.
    pub fn put_string(&mut self, index: usize, text: &[u8]) -> Result<()> {
        let at = self.locate(index, text.len() as u64 + 1, Access::Write)?;
        self.world.meter.charge_bytes(text.len() as u64)?;
        self.world.memory.write_data(at, text)?;
        self.world.memory.write_data(at.plus(text.len()), &[0])
    }

    pub fn store(&mut self, index: usize, value: Value, scalar: Scalar) -> Result<()> {
        let argument = self.argument(index)?;
        self.world.store_at(&argument.value, &value, scalar, argument.span)
    }

    pub fn load(&mut self, index: usize, scalar: Scalar) -> Result<Value> {
        let argument = self.argument(index)?;
        self.world.load_at(&argument.value, scalar, argument.span)
    }

    /// The stream among the arguments, or else the one that this standard variable holds. Its buffer must be live.
    pub fn stream(&mut self, standard: usize) -> Result<usize> {
        let is_stream = |usage: &Use| matches!(usage, Use::Stream | Use::Closes);
        let stream = match (self.model.parameters.iter().position(is_stream), self.world.stream_variables[standard]) {
            (Some(index), _) => self.library.streams.of(self.world, &self.value(index))?,
            (None, Some(variable)) => {
                let held = self.world.load(Location::start_of(variable), Scalar::Pointer, self.span)?;
                self.world.memory.locate(&held, 0, 0, Access::Read, self.span)?;
                self.library.streams.of(self.world, &held)?
            }
            (None, None) => standard,
        };
        if let Some(buffer) = self.library.streams[stream].buffer {
            self.world.memory.locate(&Value::start_of(buffer), 0, 0, Access::Read, self.span)?;
        }
        Ok(stream)
    }

    pub fn succeeds(&mut self) -> Result<bool> {
        self.world.answers.succeeds(Question::Result(self.span))
    }

    /// A result of which the standard fixes only the sign.
    pub fn sign(&mut self, result: i128) -> Value {
        if result != 0 && !self.only_sign_matters {
            self.world.approximate();
        }
        Value::Int(result)
    }

    /// The result of a call that goes well, though a real one may fail.
    pub fn success(&mut self, result: Value) -> Value {
        if self.result.is_some() {
            self.world.approximate();
        }
        result
    }

    pub fn errno(&mut self) -> Result<ObjectId> {
        if let Some(errno) = self.world.errno {
            return Ok(errno);
        }
        let errno = self.world.memory.allocate(Storage::Library, self.world.target.int.bytes(), Byte::ZERO, None)?;
        Ok(*self.world.errno.insert(errno))
    }

    /// `None` makes it unknown.
    pub fn set_errno(&mut self, code: Option<i128>) -> Result<()> {
        if code.is_none() && self.world.is_concrete() {
            return Ok(());
        }
        let at = Location::start_of(self.errno()?);
        self.world.store(at, &code.map_or(Value::Unknown, Value::Int), Scalar::Int(self.world.target.int))
    }
}

/// Linux's numbers.
pub const ENOENT: i128 = 2;
pub const ENOMEM: i128 = 12;
pub const ERANGE: i128 = 34;
