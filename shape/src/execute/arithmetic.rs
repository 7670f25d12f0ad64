//! Arithmetic on machine integers. A result is an exact linear form where it can be, and else a new symbol in a range.

use slh_frontend::ir::{BinaryOp, CheckKind, Comparison, Integer, Scalar};

use super::offsets;
use crate::fold::class_of;
use crate::heap::{Class, Pointer, Target, Value};
use crate::numbers::{Linear, Operation, UNBOUNDED};
use crate::path::Path;
use crate::precision::Precision;
use crate::stop::{Result, unmodelled};

type Range = (i128, i128);

pub fn range(ty: Integer) -> Result<Range> {
    match (ty.bits, ty.signed) {
        (bits @ 1..=64, true) => Ok((-1 << (bits - 1), (1 << (bits - 1)) - 1)),
        (bits @ 1..=64, false) => Ok((0, (1 << bits) - 1)),
        _ => Err(unmodelled("an integer of more than 64 bits")),
    }
}

fn fresh(path: &mut Path<'_, '_>, (low, high): Range) -> Linear {
    path.heap.numbers.fresh(low, high.max(low))
}

pub fn any(path: &mut Path<'_, '_>, scalar: Scalar) -> Result<Value> {
    Ok(if let Scalar::Int(ty) = scalar { Value::Number(fresh(path, range(ty)?)) } else { Value::Unknown })
}

/// The value as a number. An address is any number.
pub fn number(path: &mut Path<'_, '_>, value: &Value, ty: Integer) -> Result<Linear> {
    let range = range(ty)?;
    Ok(value.number().unwrap_or_else(|| {
        path.expose_address();
        fresh(path, range)
    }))
}

fn bounds(path: &Path<'_, '_>, form: &Linear) -> Range {
    (path.heap.numbers.lower(form), path.heap.numbers.upper(form))
}

pub fn is_within(path: &Path<'_, '_>, form: &Linear, ty: Integer) -> Result<bool> {
    let ((low, high), (least, most)) = (bounds(path, form), range(ty)?);
    Ok(least <= low && high <= most)
}

/// Widening may have forgotten that a number lies within its type.
fn bounds_within(path: &Path<'_, '_>, form: &Linear, (least, most): Range) -> Range {
    let (low, high) = bounds(path, form);
    (low.clamp(least, most), high.clamp(least, most))
}

/// Whether the number is at most one more than the count of the allocated objects of some class.
fn counts_objects(path: &Path<'_, '_>, form: &Linear, most: i128) -> bool {
    let mut totals: Vec<(Class, Linear)> = Vec::new();
    for (id, node) in path.heap.nodes.iter().enumerate() {
        let Some(class) = class_of(&path.heap, id, path.context).filter(|class| class.ty.is_some()) else { continue };
        let cells = node.segment().map_or(1.into(), |segment| segment.length.clone());
        match totals.iter_mut().find(|total| total.0 == class) {
            Some(total) => total.1 = &total.1 + &cells,
            None => totals.push((class, cells)),
        }
    }
    let int = path.context.module.target.int;
    let counts = int.bits >= 32
        && range(int).is_ok_and(|range| range.1 <= most)
        && totals.iter().any(|total| path.heap.numbers.is_at_most(form, &total.1.plus(1)));
    if counts {
        path.context.notes.borrow_mut().counts_objects.get_or_insert(path.span);
    }
    counts
}

/// Whether an exact result, which is known to lie within `known`, lies within the type.
fn fits(path: &Path<'_, '_>, exact: &Linear, known: Range, (least, most): Range) -> bool {
    !exact.has_overflowed()
        && (known.0 >= least || path.heap.numbers.lower(exact) >= least)
        && (known.1 <= most || path.heap.numbers.upper(exact) <= most || counts_objects(path, exact, most))
}

/// A result that is no linear form is the same symbol each time that it is computed.
fn opaque(
    path: &mut Path<'_, '_>,
    operation: Operation,
    make: impl FnOnce(&mut Path<'_, '_>) -> Result<Linear>,
) -> Result<Linear> {
    if let Some(known) = path.heap.numbers.recall(&operation) {
        return Ok(known);
    }
    let result = make(path)?;
    path.heap.numbers.remember(operation, result.clone());
    Ok(result)
}

/// The value of the type with the same low bits. With `may_fork`, one that wraps just once is a case of its own.
fn wrap(path: &mut Path<'_, '_>, exact: Linear, known: Range, ty: Integer, may_fork: bool) -> Result<Linear> {
    let (least, most) = range(ty)?;
    let period = most - least + 1;
    if let Some(constant) = path.heap.numbers.constant(&exact) {
        return Ok(ty.wrap(constant).into());
    }
    if fits(path, &exact, known, (least, most)) {
        return Ok(exact);
    }
    let (low, high) = bounds_within(path, &exact, known);
    if !may_fork || exact.has_overflowed() || low < least - period || high > most + period {
        return opaque(path, (None, ty, [exact, 0.into()]), |path| Ok(fresh(path, (least, most))));
    }
    Ok(if low < least && !path.decide_at_most(&least.into(), &exact)? {
        exact.plus(period)
    } else if high > most && !path.decide_at_most(&exact, &most.into())? {
        exact.plus(-period)
    } else {
        exact
    })
}

pub fn wrap_any(path: &mut Path<'_, '_>, exact: Linear, ty: Integer) -> Result<Value> {
    let known = bounds(path, &exact);
    wrap(path, exact, known, ty, false).map(Value::Number)
}

pub fn convert(path: &mut Path<'_, '_>, value: Value, from: Scalar, to: Scalar) -> Result<Value> {
    let pointer_bits = path.context.module.target.size_t().bits;
    Ok(match (value, from, to) {
        (Value::Literal(constant), _, Scalar::Int(ty)) => range(ty).map(|_| Value::Literal(ty.wrap(constant)))?,
        (Value::Number(form), Scalar::Int(from), Scalar::Int(ty)) => {
            Value::Number(wrap(path, form, range(from)?, ty, ty.bits >= from.bits)?)
        }
        (Value::Pointer(Pointer { target: Target::Null, offset, .. }), _, Scalar::Int(ty)) => {
            wrap_any(path, offset, ty)?
        }
        (value @ Value::Pointer(_), _, Scalar::Int(ty)) if ty.bits == pointer_bits => {
            path.expose_address();
            offsets::widen(value)
        }
        (value @ (Value::Pointer(_) | Value::Unset), _, Scalar::Pointer) => value,
        (Value::Literal(0), _, Scalar::Pointer) => Value::null(),
        // Such as the poison that is left in the links of a deleted cell.
        (Value::Literal(address), _, Scalar::Pointer) => {
            path.context.notes.borrow_mut().casts_number = true;
            let offset = Integer { bits: pointer_bits, signed: true }.wrap(address).into();
            Value::Pointer(Pointer { target: Target::Null, offset, window: None })
        }
        (Value::Number(form), _, Scalar::Pointer) if path.heap.numbers.constant(&form) == Some(0) => Value::null(),
        (value, ..) => {
            if from == Scalar::Pointer || value.pointer().is_some() {
                path.expose_address();
            }
            any(path, to)?
        }
    })
}

pub fn compare(path: &mut Path<'_, '_>, comparison: Comparison, left: &Linear, right: &Linear) -> Result<bool> {
    match comparison {
        Comparison::Eq => path.decide_equal(left, right),
        Comparison::Ne => path.decide_equal(left, right).map(|is_equal| !is_equal),
        Comparison::Le => path.decide_at_most(left, right),
        Comparison::Lt => path.decide_at_most(&left.plus(1), right),
        Comparison::Ge => path.decide_at_most(right, left),
        Comparison::Gt => path.decide_at_most(&right.plus(1), left),
    }
}

/// One operand, with the bounds that its type gives it too.
struct Side {
    form: Linear,
    low: i128,
    high: i128,
}

impl Side {
    fn of_constant(constant: i128) -> Self {
        Self { form: constant.into(), low: constant, high: constant }
    }

    fn constant(&self) -> Option<i128> {
        (self.low == self.high).then_some(self.low)
    }
}

/// `types` are those of the operands, and the first is the result's.
pub fn binary(path: &mut Path<'_, '_>, op: BinaryOp, types: [Integer; 2], values: [Value; 2]) -> Result<Value> {
    let ty = types[0];
    if let Some(result) = offsets::address_arithmetic(path, op, ty, &values)? {
        return Ok(result);
    }
    let mut side = |at: usize| {
        let form = number(path, &values[at], types[at])?;
        let (low, high) = bounds_within(path, &form, range(types[at])?);
        Ok(Side { form, low, high })
    };
    let (left, right) = (side(0)?, side(1)?);
    let result = match op {
        BinaryOp::Add => ranged(
            path,
            &left.form + &right.form,
            (left.low + right.low, left.high + right.high),
            ty,
            right.constant().is_some(),
        )?,
        BinaryOp::Sub => ranged(
            path,
            &left.form - &right.form,
            (left.low - right.high, left.high - right.low),
            ty,
            right.constant().is_some(),
        )?,
        BinaryOp::Mul => multiply(path, ty, &left, &right)?,
        BinaryOp::Div | BinaryOp::Rem => divide(path, op, ty, left, right)?,
        BinaryOp::ShiftLeft | BinaryOp::ShiftRight => shift(path, op, ty, left, &right)?,
        BinaryOp::And | BinaryOp::Or | BinaryOp::Xor => bitwise(path, op, ty, &left, &right)?,
    };
    // Flags that are combined stay flags, since only finitely many can arise.
    let are_flags =
        matches!((op, &values), (BinaryOp::And | BinaryOp::Or | BinaryOp::Xor, [Value::Literal(_), Value::Literal(_)]));
    Ok(match result.as_constant() {
        Some(constant) if are_flags => Value::Literal(constant),
        _ => Value::Number(result),
    })
}

/// An unsigned result wraps, and a signed one must fit.
fn ranged(path: &mut Path<'_, '_>, exact: Linear, known: Range, ty: Integer, may_fork: bool) -> Result<Linear> {
    let (least, most) = range(ty)?;
    if !ty.signed {
        return wrap(path, exact, known, ty, may_fork);
    }
    if fits(path, &exact, known, (least, most)) {
        return Ok(exact);
    }
    path.alarm(CheckKind::Overflow, path.span);
    if exact.has_overflowed() {
        return Ok(fresh(path, (least, most)));
    }
    // For a sum of several symbols, the bound would only crowd out better facts.
    if exact.terms.len() < 2 {
        path.assume_at_most(&least.into(), &exact)?;
        path.assume_at_most(&exact, &most.into())?;
    }
    Ok(exact)
}

fn multiply(path: &mut Path<'_, '_>, ty: Integer, left: &Side, right: &Side) -> Result<Linear> {
    let corners = [left.low, left.high]
        .map(|one| [right.low, right.high].map(|other| one.saturating_mul(other).clamp(-UNBOUNDED, UNBOUNDED)));
    let known = corners
        .as_flattened()
        .iter()
        .fold((UNBOUNDED, -UNBOUNDED), |(low, high), &corner| (low.min(corner), high.max(corner)));
    let exact = match (left.constant(), right.constant()) {
        (Some(one), Some(other)) if !ty.signed => return Ok(ty.wrap(one.wrapping_mul(other)).into()),
        (Some(factor), _) => right.form.times(factor),
        (_, Some(factor)) => left.form.times(factor),
        _ => {
            let operation = (Some(BinaryOp::Mul), ty, [left.form.clone(), right.form.clone()]);
            opaque(path, operation, |path| Ok(fresh(path, known)))?
        }
    };
    ranged(path, exact, known, ty, false)
}

/// The lowest bit, as a case distinction that tells the number's parity from then on.
fn parity(path: &mut Path<'_, '_>, number: &Side) -> Result<i128> {
    if let Some(bit) = path.heap.numbers.resolve(&number.form).remainder(2) {
        return Ok(bit);
    }
    let (bit, half) = (path.pick(2)? as i128, fresh(path, (number.low >> 1, number.high >> 1)));
    path.assume_equal(&number.form, &half.times(2).plus(bit)).map(|()| bit)
}

fn divide(path: &mut Path<'_, '_>, op: BinaryOp, ty: Integer, left: Side, mut right: Side) -> Result<Linear> {
    let (least, most) = range(ty)?;
    if path.decide_equal(&right.form, &0.into())? {
        return Err(path.fault(CheckKind::DivisionByZero, path.span));
    }
    if ty.signed
        && left.low == least
        && path.decide_equal(&right.form, &(-1).into())?
        && path.decide_equal(&left.form, &least.into())?
    {
        return Err(path.fault(CheckKind::Overflow, path.span));
    }
    (right.low, right.high) = bounds_within(path, &right.form, (least, most));
    let is_remainder = op == BinaryOp::Rem;
    match (left.constant(), right.constant()) {
        (Some(left), Some(right)) if right != 0 => {
            return Ok(if is_remainder { left % right } else { left / right }.into());
        }
        (_, Some(2)) if is_remainder && path.context.precision >= Precision::Order => {
            let bit = parity(path, &left)?;
            return Ok(
                if bit == 0 || left.low >= 0 || path.decide_at_most(&0.into(), &left.form)? { bit } else { -1 }.into()
            );
        }
        (_, Some(divisor @ 1..)) => {
            let form = path.heap.numbers.resolve(&left.form);
            if let Some((rest, quotient)) =
                form.remainder(divisor).zip(form.quotient(divisor)).filter(|it| it.0 == 0 || left.low >= 0)
            {
                return Ok(if is_remainder { rest.into() } else { quotient });
            }
        }
        _ => {}
    }
    // An index that goes round a ring buffer.
    if is_remainder && left.low >= 0 && path.heap.numbers.is_at_most(&left.form, &right.form) {
        return Ok(if path.decide_at_most(&right.form, &left.form)? { 0.into() } else { left.form });
    }
    opaque(path, (Some(op), ty, [left.form.clone(), right.form.clone()]), |path| {
        if is_remainder { remainder(path, &left, &right) } else { quotient(path, &left, &right, (least, most)) }
    })
}

fn remainder(path: &mut Path<'_, '_>, left: &Side, right: &Side) -> Result<Linear> {
    let largest = (right.high.max(-right.low) - 1).max(0);
    let result = fresh(path, (left.low.clamp(-largest, 0), left.high.clamp(0, largest)));
    if right.low >= 0 {
        path.assume_at_most(&result.plus(1), &right.form)?;
    }
    if left.low >= 0 && right.constant().is_none() {
        path.assume_at_most(&result, &left.form)?;
    }
    Ok(result)
}

fn quotient(path: &mut Path<'_, '_>, left: &Side, right: &Side, (least, most): Range) -> Result<Linear> {
    if right.low < 0 {
        let largest = left.high.max(-left.low);
        return Ok(fresh(path, (least.max(-largest), most.min(largest))));
    }
    let divisors = [right.low.max(1), right.high.max(1)];
    let result = fresh(
        path,
        ((left.low / divisors[0]).min(left.low / divisors[1]), (left.high / divisors[0]).max(left.high / divisors[1])),
    );
    if left.low >= 0 {
        path.assume_at_most(&result.plus((left.low > 0 && right.low > 1).into()), &left.form)?;
        if let Some(divisor) = right.constant() {
            path.assume_at_most(&result.times(divisor), &left.form)?;
            path.assume_at_most(&left.form, &result.times(divisor).plus(divisor - 1))?;
        }
    }
    Ok(result)
}

fn shift(path: &mut Path<'_, '_>, op: BinaryOp, ty: Integer, left: Side, amount: &Side) -> Result<Linear> {
    let (span, last) = (path.span, i128::from(ty.bits) - 1);
    path.require_at_most(&0.into(), &amount.form, CheckKind::Overflow, span)?;
    path.require_at_most(&amount.form, &last.into(), CheckKind::Overflow, span)?;
    let (low, high) = (1 << amount.low.clamp(0, last), 1 << amount.high.clamp(0, last));
    let power = if low == high { Side::of_constant(low) } else { Side { form: fresh(path, (low, high)), low, high } };
    match (op, left.constant().zip(power.constant())) {
        (BinaryOp::ShiftLeft, _) => {
            if left.low < 0 {
                path.require_at_most(&0.into(), &left.form, CheckKind::Overflow, span)?;
            }
            multiply(path, ty, &left, &power)
        }
        (_, Some((left, power))) => Ok(left.div_euclid(power).into()),
        _ if left.low >= 0 => opaque(path, (Some(op), ty, [left.form.clone(), amount.form.clone()]), |path| {
            quotient(path, &left, &power, range(ty)?)
        }),
        _ => Ok(fresh(path, (left.low.div_euclid(low), left.high.max(0) / low))),
    }
}

fn bitwise(path: &mut Path<'_, '_>, op: BinaryOp, ty: Integer, left: &Side, right: &Side) -> Result<Linear> {
    match (op, left.constant(), right.constant()) {
        (BinaryOp::And, Some(left), Some(right)) => return Ok((left & right).into()),
        (BinaryOp::Or, Some(left), Some(right)) => return Ok((left | right).into()),
        (BinaryOp::Xor, Some(left), Some(right)) => return Ok((left ^ right).into()),
        (BinaryOp::And, _, Some(1)) if path.context.precision >= Precision::Order => {
            return parity(path, left).map(Linear::from);
        }
        _ => {}
    }
    opaque(path, (Some(op), ty, [left.form.clone(), right.form.clone()]), |path| {
        let natural = || [left, right].into_iter().filter(|side| side.low >= 0);
        match (op, natural().map(|side| side.high).min()) {
            (BinaryOp::And, Some(most)) => {
                let result = fresh(path, (0, most));
                natural().try_for_each(|side| path.assume_at_most(&result, &side.form)).map(|()| result)
            }
            _ if natural().count() == 2 => {
                Ok(fresh(path, (0, (left.high.max(right.high) as u128 + 1).next_power_of_two() as i128 - 1)))
            }
            _ => Ok(fresh(path, range(ty)?)),
        }
    })
}
