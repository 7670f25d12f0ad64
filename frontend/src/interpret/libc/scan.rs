//! The `scanf` family. Known text is scanned as glibc does. Of the world's input, only the results are asked for.

use super::call::{Behaviour, Call, Passed};
use super::numerals::{self, is_space};
use super::streams::{Boundary, STDIN};
use super::variadic::FormatArguments;
use crate::interpret::answers::{Logged, Meaning};
use crate::interpret::arithmetic::range;
use crate::interpret::memory::Access;
use crate::interpret::setting::Question;
use crate::interpret::shape;
use crate::interpret::stop::{Result, Stop, UNMODELLED};
use crate::interpret::value::Value;
use crate::ir::{Integer, Scalar};
use crate::library::{Amount, Conversion, Converted, Directive, Format, Model, parse_format};

pub fn behaviour(model: &Model) -> Option<Behaviour> {
    Some(match model.name.trim_start_matches('v') {
        "scanf" | "fscanf" => |call| {
            let (stream, (directives, further)) = (call.stream(STDIN)?, format(call)?);
            if call.library.streams.is_open_to_the_world(stream) {
                invent(call, stream, &directives, further)
            } else {
                scan(call, Source::Stream(stream), &directives, further)
            }
        },
        "sscanf" => |call| {
            let (text, (directives, further)) = (call.string(0)?.to_vec(), format(call)?);
            scan(call, Source::Text(&text), &directives, further)
        },
        _ => return None,
    })
}

fn format(call: &mut Call<'_, '_>) -> Result<(Vec<Directive>, FormatArguments)> {
    let further = FormatArguments::of(call)?;
    Ok((parse_format(call.string(further.format)?, Format::Scan, call.world.target).ok_or(UNMODELLED)?, further))
}

fn width(conversion: &Conversion) -> Option<u64> {
    if let Some(Amount::Fixed(width)) = conversion.width { Some(width) } else { None }
}

fn takes(set: Option<&Vec<u8>>, byte: u8) -> bool {
    set.map_or(!is_space(byte), |set| set.binary_search(&byte).is_ok())
}

/// What a conversion stores.
enum Item {
    Number(Value, Scalar),
    Bytes(Vec<u8>),
}

fn target(call: &mut Call<'_, '_>, further: &mut FormatArguments) -> Result<Passed> {
    let target = further.next(call)?;
    let is_pointer = target.scalar == Scalar::Pointer && !shape::is_aggregate(call.world.module, target.ty);
    if is_pointer { Ok(target) } else { Err(Stop::not_a_pointer(target.span)) }
}

fn store(call: &mut Call<'_, '_>, target: Passed, item: Item) -> Result<()> {
    let size = match &item {
        Item::Number(_, scalar) => call.world.target.size_of(*scalar),
        Item::Bytes(bytes) => bytes.len() as u64,
    };
    let at = call.world.memory.locate(&target.value, 0, size, Access::Write, target.span)?;
    // The format and the text of `sscanf` are still being read.
    for (index, text) in &call.strings {
        let length = text.as_ref().map_or(0, Vec::len);
        if at.overlaps(size as usize, call.locate(*index, 0, Access::Read)?, length + 1) {
            return Err(Stop::overlap(call.span));
        }
    }
    match item {
        Item::Number(value, scalar) => call.world.store(at, &value, scalar),
        Item::Bytes(bytes) => {
            call.world.meter.charge_bytes(size)?;
            call.world.memory.write_data(at, &bytes)
        }
    }
}

/// Whether it adds to the result.
fn counts(directive: &Directive) -> bool {
    matches!(directive, Directive::Conversion(it) if !it.is_suppressed && !matches!(it.converted, Converted::Count(_)))
}

/// Whether it can fail before the end of the input.
fn may_mismatch(directive: &Directive) -> bool {
    match directive {
        Directive::Text(text) => !text.iter().copied().all(is_space),
        Directive::Conversion(conversion) => {
            !matches!(conversion.converted, Converted::Characters | Converted::String(None))
        }
    }
}

/// Asks how many conversions succeed, and then what each stores.
fn invent(
    call: &mut Call<'_, '_>,
    stream: usize,
    directives: &[Directive],
    mut further: FormatArguments,
) -> Result<Value> {
    let (wanted, int) = (directives.iter().filter(|it| counts(it)).count() as i128, call.world.target.int);
    let result = call.world.answers.within(Question::Result(call.span), int, Meaning::Success, (-1, wanted))?;
    call.library.streams.note_read(call.world, stream);
    let mut boundary = std::mem::take(&mut call.library.streams[stream].boundary);
    let (mut stored, mut rest, mut follows_space) = (0, directives, false);
    while (stored < result || result == wanted)
        && let Some(directive) = rest.split_off_first()
    {
        let before = std::mem::take(&mut boundary);
        let conversion = match directive {
            Directive::Conversion(conversion) if !conversion.is_suppressed => conversion,
            _ => {
                follows_space =
                    matches!(directive, Directive::Text(text) if text.last().copied().is_some_and(is_space));
                continue;
            }
        };
        let (question, target) = (Question::Stored(call.span, further.position() as u32), target(call, &mut further)?);
        let item = match (invent_item(call, conversion, question, target)?, conversion.letter) {
            (Item::Number(Value::Int(byte), _), b'c') if follows_space && is_space(byte as u8) => {
                Item::Bytes(vec![b'a'])
            }
            (Item::Number(Value::Int(byte), _), b'c') => Item::Bytes(vec![before.admit(byte as u8)]),
            (item, _) => item,
        };
        call.world.answers.record(|| match &item {
            Item::Number(value, scalar) => Logged::ReadNumber(*value, *scalar),
            Item::Bytes(bytes) => Logged::ReadBytes(bytes.clone()),
        });
        store(call, target, item)?;
        (stored, follows_space) = (stored + i128::from(counts(directive)), false);
        boundary = match (conversion.letter, conversion.width) {
            (b'd' | b'u' | b'f', None) => Boundary::Number,
            (b's', None) => Boundary::Word,
            _ => Boundary::None,
        };
    }
    if result == wanted {
        call.library.streams[stream].boundary = boundary;
        return Ok(Value::Int(result));
    }
    // It failed on the way to the next conversion that counts. A `%n` there may or may not have been reached.
    let failed = rest.split_inclusive(counts).next().unwrap_or_default();
    call.world.answers.is_exact &=
        !failed.iter().any(|it| matches!(it, Directive::Conversion(Conversion { letter: b'n', .. })));
    if result >= 0 && failed.iter().any(may_mismatch) {
        return Ok(Value::Int(result));
    }
    call.library.streams.reach_end(call.world, stream);
    Ok(Value::Int(if result > 0 { result } else { -1 }))
}

fn invent_item(call: &mut Call<'_, '_>, conversion: &Conversion, question: Question, target: Passed) -> Result<Item> {
    let answers = &mut call.world.answers;
    Ok(match conversion.converted {
        Converted::Integer(ty) => {
            let base: i128 = match conversion.letter {
                b'o' => 8,
                b'x' | b'X' => 16,
                _ => 10,
            };
            let largest = |digits: u64| base.checked_pow(digits.min(64) as u32).map_or(i128::MAX, |end| end - 1);
            let bounds = width(conversion).map_or(range(ty), |width| (-largest(width - 1), largest(width)));
            // A minus sign wraps an unsigned number, and `%i` takes other bases.
            answers.is_exact &= conversion.width.is_none() || conversion.letter == b'd';
            Item::Number(Value::Int(answers.within(question, ty, Meaning::Number, bounds)?), Scalar::Int(ty))
        }
        Converted::Float { bytes } if conversion.width.is_none() => {
            Item::Number(Value::Float(answers.float(question)?), Scalar::Float { bytes })
        }
        Converted::Float { bytes } => Item::Number(Value::Unknown, Scalar::Float { bytes }),
        Converted::Characters => match width(conversion) {
            None | Some(1) => {
                let ty = Integer { bits: 8, signed: call.world.target.char_is_signed };
                Item::Number(Value::Int(answers.any(question, ty)?), Scalar::Int(ty))
            }
            Some(width) => Item::Bytes(answers.text(call.span, (width, width), |_| true)?),
        },
        Converted::String(ref set) => {
            // One more than fits is as long as matters.
            let longest = width(conversion).unwrap_or(u64::MAX).min(call.world.memory.room(&target.value).max(1));
            let mut text = answers.text(call.span, (1, longest), |byte| takes(set.as_ref(), byte))?;
            text.push(0);
            Item::Bytes(text)
        }
        Converted::Pointer => Item::Number(Value::Unknown, Scalar::Pointer),
        Converted::Count(ty) => Item::Number(Value::Unknown, Scalar::Int(ty)),
    })
}

enum Source<'t> {
    Text(&'t [u8]),
    Stream(usize),
}

struct Scanner<'s, 'c, 'r> {
    call: &'s mut Call<'c, 'r>,
    source: Source<'s>,
    consumed: usize,
    /// The current directive has taken more than white space.
    has_begun: bool,
}

fn scan<'s>(
    call: &'s mut Call<'_, '_>,
    source: Source<'s>,
    directives: &[Directive],
    mut further: FormatArguments,
) -> Result<Value> {
    let mut scanner = Scanner { call, source, consumed: 0, has_begun: false };
    let mut stored = 0;
    for directive in directives {
        scanner.has_begun = false;
        let is_matched = match directive {
            Directive::Text(text) => scanner.literal(text)?,
            Directive::Conversion(conversion) => match scanner.item(conversion)? {
                Some(item) if !conversion.is_suppressed => {
                    let target = target(scanner.call, &mut further)?;
                    store(scanner.call, target, item)?;
                    stored += usize::from(!matches!(conversion.converted, Converted::Count(_)));
                    true
                }
                item => item.is_some(),
            },
        };
        if !is_matched {
            let lacks_input = stored == 0 && !scanner.has_begun && scanner.peek()?.is_none();
            return Ok(if lacks_input { Value::Int(-1) } else { Value::count(stored) });
        }
    }
    Ok(Value::count(stored))
}

impl Scanner<'_, '_, '_> {
    fn peek(&mut self) -> Result<Option<u8>> {
        match self.source {
            Source::Text(text) => Ok(text.get(self.consumed).copied()),
            Source::Stream(stream) => self.call.library.streams.peek(self.call.world, stream, self.call.span),
        }
    }

    /// Takes up to `limit` bytes, for as long as each may follow those before it.
    fn take(&mut self, limit: u64, may_follow: impl Fn(&[u8], u8) -> bool) -> Result<Vec<u8>> {
        let mut taken = Vec::new();
        while (taken.len() as u64) < limit
            && let Some(byte) = self.peek()?.filter(|&byte| may_follow(&taken, byte))
        {
            if let Source::Stream(stream) = self.source {
                self.call.library.streams.read(self.call.world, stream, Question::Other(self.call.span))?;
            }
            self.consumed += 1;
            self.has_begun |= !is_space(byte);
            taken.push(byte);
        }
        Ok(taken)
    }

    fn skip_space(&mut self) -> Result<()> {
        self.take(u64::MAX, |_, byte| is_space(byte)).map(drop)
    }

    fn literal(&mut self, text: &[u8]) -> Result<bool> {
        for &wanted in text {
            self.has_begun = false;
            if is_space(wanted) {
                self.skip_space()?;
            } else if self.take(1, |_, byte| byte == wanted)?.is_empty() {
                return Ok(false);
            }
        }
        Ok(true)
    }

    fn item(&mut self, conversion: &Conversion) -> Result<Option<Item>> {
        /// No number is scanned beyond this many bytes.
        const LONGEST_NUMBER: u64 = 400;
        let limit = width(conversion).unwrap_or(u64::MAX);
        if !matches!(conversion.converted, Converted::Characters | Converted::String(Some(_)) | Converted::Count(_)) {
            self.skip_space()?;
        }
        Ok(match conversion.converted {
            Converted::Count(ty) => Some(Item::Number(Value::count(self.consumed), Scalar::Int(ty))),
            Converted::Characters => Some(self.take(width(conversion).unwrap_or(1), |_, _| true)?)
                .filter(|it| !it.is_empty())
                .map(Item::Bytes),
            Converted::String(ref set) => {
                let text = self.take(limit, |_, byte| takes(set.as_ref(), byte))?;
                (!text.is_empty()).then(|| Item::Bytes([&text[..], &[0]].concat()))
            }
            Converted::Integer(ty) => {
                let base = match conversion.letter {
                    b'i' => 0,
                    b'o' => 8,
                    b'x' | b'X' => 16,
                    _ => 10,
                };
                let length = |text: &[u8]| numerals::parse_integer(text, base).map(|parsed| parsed.1);
                let text =
                    self.take(limit.min(LONGEST_NUMBER), |taken, byte| can_go_on(taken, byte, &[b"0"], length))?;
                let widest = Integer { bits: ty.bits.max(self.call.world.target.long.bits), ..ty };
                let number = numerals::parse_integer(&text, base).map(|parsed| numerals::saturate(parsed.0, widest).0);
                number.map(|number| Item::Number(Value::Int(ty.wrap(number)), Scalar::Int(ty)))
            }
            Converted::Float { bytes } => {
                let length = |text: &[u8]| numerals::parse_float(text, 8).map(|parsed| parsed.1);
                let endings: &[&[u8]] = &[b"0", b"", b"nf", b"f", b"an", b"n", b"nity", b"ity", b"ty", b"y"];
                let text =
                    self.take(limit.min(LONGEST_NUMBER), |taken, byte| can_go_on(taken, byte, endings, length))?;
                let is_known = bytes <= 8 || self.call.world.is_concrete();
                let value = |number| if is_known { Value::Float(number) } else { Value::Unknown };
                numerals::parse_float(&text, bytes).map(|parsed| Item::Number(value(parsed.0), Scalar::Float { bytes }))
            }
            Converted::Pointer => return Err(UNMODELLED),
        })
    }
}

/// Whether the bytes, with one more, are the start of a number. One of the endings then completes it.
fn can_go_on(taken: &[u8], byte: u8, endings: &[&[u8]], length: impl Fn(&[u8]) -> Option<usize>) -> bool {
    let is_number = |text: Vec<u8>| length(&text) == Some(text.len());
    !is_space(byte) && endings.iter().any(|ending| is_number([taken, &[byte], ending].concat()))
}
