//! What `printf` and `scanf` do with their variadic arguments.

use slh_frontend::ir::{Integer, Scalar};
use slh_frontend::library::{Amount, Conversion, Converted, Directive};

use super::memory::{self, Access, Bytes};
use super::registers::Passed;
use super::{arithmetic, text};
use crate::heap::{Fill, Storage, Target};
use crate::numbers::Linear;
use crate::path::Path;
use crate::stop::{Result, Stop, unmodelled};

const MISMATCH: Stop = unmodelled("a format that its arguments do not fit");
/// The digits of any `long double`, with its sign and point.
const LONGEST_FLOAT: i128 = 5000;

/// Reads the arguments, and gives the most bytes that are printed. It adds the strings that it reads to `read`.
pub fn print(
    path: &mut Path<'_, '_>,
    directives: &[Directive],
    arguments: &[Passed],
    read: &mut Vec<Bytes>,
) -> Result<Linear> {
    let (target, mut arguments, mut total) = (path.context.module.target, arguments.iter(), Linear::default());
    for directive in directives {
        let conversion = match directive {
            Directive::Text(text) => {
                total = total.plus(text.len() as i128);
                continue;
            }
            Directive::Conversion(conversion) => conversion,
        };
        let mut amount = |amount: Option<Amount>| match amount {
            Some(Amount::Argument) => {
                arguments.next().filter(|it| it.scalar == Scalar::Int(target.int)).map(|_| 1 << 31).ok_or(MISMATCH)
            }
            Some(Amount::Fixed(fixed)) => Ok(i128::from(fixed)),
            None => Ok(0),
        };
        let (width, precision) = (amount(conversion.width)?, amount(conversion.precision)?);
        let argument = arguments.next().ok_or(MISMATCH)?;
        let longest: Linear = match (&conversion.converted, argument.scalar) {
            (Converted::Integer(wanted), Scalar::Int(ty)) if wanted.bits.max(target.int.bits) == ty.bits => {
                // Three bits make a digit at least, and decimal digits are fewer. A sign or a prefix comes before them.
                let digits = if b"diu".contains(&conversion.letter) {
                    (i128::from(ty.bits) * 31 + 99) / 100
                } else {
                    i128::from(ty.bits) / 3 + 2
                };
                (digits.max(precision + 1) + 1).into()
            }
            (Converted::Characters, Scalar::Int(ty)) if ty.bits == target.int.bits => 1.into(),
            (&Converted::Float { bytes }, Scalar::Float { bytes: given }) if bytes == given => {
                (LONGEST_FLOAT + precision).into()
            }
            (Converted::Pointer, Scalar::Pointer) => {
                path.expose_address();
                (20 + precision).into()
            }
            (Converted::String(_), Scalar::Pointer) if conversion.precision != Some(Amount::Argument) => {
                let limit = conversion.precision.map(|_| precision.into());
                let text = text::read(path, &argument.value, limit.as_ref(), argument.span)?;
                read.extend(text.bytes);
                text.length
            }
            _ => return Err(MISMATCH),
        };
        total =
            &total + &longest.as_constant().map_or_else(|| longest.plus(width), |longest| longest.max(width).into());
    }
    Ok(total)
}

/// Whether storing this many bytes there cannot fail.
fn is_surely_writable(path: &Path<'_, '_>, argument: &Passed, size: &Linear) -> bool {
    let Some(pointer) = argument.value.pointer().filter(|pointer| !matches!(pointer.target, Target::Last(_))) else {
        return false;
    };
    path.heap.find(pointer.target).is_some_and(|id| {
        path.heap.nodes[id].object().is_some_and(|object| matches!(object.storage, Storage::Heap | Storage::Variable))
            && memory::is_surely_within(path, id, pointer, size)
    })
}

/// Stores the conversions, and gives how many there were. It adds the bytes that it may write to `written`.
pub fn scan(
    path: &mut Path<'_, '_>,
    directives: &[Directive],
    arguments: &[Passed],
    written: &mut Vec<Bytes>,
) -> Result<Linear> {
    let stored = directives.iter().filter_map(|it| if let Directive::Conversion(it) = it { Some(it) } else { None });
    let stored: Vec<&Conversion> = stored.filter(|conversion| !conversion.is_suppressed).collect();
    let is_counted =
        |conversion: &&Conversion| !matches!(conversion.converted, Converted::Count(_) | Converted::Pointer);
    if arguments.len() < stored.len()
        || !stored.iter().all(is_counted)
        || arguments.iter().any(|it| it.scalar != Scalar::Pointer)
    {
        return Err(MISMATCH);
    }
    let count = path.heap.numbers.fresh(-1, stored.len() as i128);
    for ((conversion, argument), earlier) in stored.into_iter().zip(arguments).zip(0..) {
        let width = if let Some(Amount::Fixed(width)) = conversion.width { Some(i128::from(width)) } else { None };
        let scalar = match conversion.converted {
            Converted::Integer(ty) => Some(Scalar::Int(ty)),
            Converted::Float { bytes } => Some(Scalar::Float { bytes }),
            Converted::Characters if width.unwrap_or(1) == 1 => {
                Some(Scalar::Int(Integer { bits: 8, signed: path.context.module.target.char_is_signed }))
            }
            Converted::String(_) => None,
            _ => return Err(MISMATCH),
        };
        let size = scalar.map(|scalar| Linear::from(i128::from(path.context.module.target.size_of(scalar))));
        // Any number covers the one that was there, so a number needs no case for the scan that stops before it.
        if !size.as_ref().is_some_and(|size| is_surely_writable(path, argument, size))
            && path.decide_at_most(&count, &earlier.into())?
        {
            break;
        }
        let size = size.unwrap_or_else(|| path.heap.numbers.fresh(2, width.unwrap_or(text::LONGEST) + 1));
        let bytes = memory::locate(path, &argument.value, size.clone(), Access::Write, argument.span)?;
        match scalar {
            _ if memory::may_have_pointers(path, &bytes) => return Err(MISMATCH),
            Some(scalar) => {
                arithmetic::any(path, scalar).and_then(|value| memory::store(path, &bytes, value, scalar))?
            }
            // Input may have zeros of its own, so the string may end before the bytes do.
            None => {
                let length = path.between(&0.into(), &size.plus(-1))?;
                text::write(path, &bytes, &length, Fill::Any)?;
            }
        }
        written.push(bytes);
    }
    Ok(count)
}
