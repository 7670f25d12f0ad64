//! What `math.h` computes. IEEE 754 fixes some results; the others may differ from the target's in the last bit.

use super::call::{Behaviour, Call};
use super::numerals::scale;
use crate::interpret::arithmetic;
use crate::interpret::stop::{Result, UNKNOWN};
use crate::interpret::value::Value;
use crate::ir::Scalar;

pub fn behaviour(name: &str) -> Option<Behaviour> {
    Some(match name {
        "fabs" => |call| exact(call, call.float(0)?.abs()),
        "floor" => |call| exact(call, call.float(0)?.floor()),
        "ceil" => |call| exact(call, call.float(0)?.ceil()),
        "trunc" => |call| exact(call, call.float(0)?.trunc()),
        "round" | "lround" | "llround" => |call| exact(call, call.float(0)?.round()),
        "rint" | "nearbyint" | "lrint" | "llrint" => |call| exact(call, call.float(0)?.round_ties_even()),
        "fmod" => |call| exact(call, call.float(0)? % call.float(1)?),
        "fmin" => |call| extreme(call, f64::min),
        "fmax" => |call| extreme(call, f64::max),
        "copysign" => |call| exact(call, call.float(0)?.copysign(signed(call, 1)?)),
        "sqrt" => |call| rounded(call, call.float(0)?.sqrt()),
        "ldexp" | "scalbn" => |call| close(call, scale(call.float(0)?, call.integer(1)?)),
        "fma" => |call| close(call, call.float(0)?.mul_add(call.float(1)?, call.float(2)?)),
        "pow" => |call| close(call, call.float(0)?.powf(call.float(1)?)),
        "hypot" => |call| close(call, call.float(0)?.hypot(call.float(1)?)),
        "atan2" => |call| close(call, call.float(0)?.atan2(call.float(1)?)),
        "cbrt" => |call| close(call, call.float(0)?.cbrt()),
        "exp" => |call| close(call, call.float(0)?.exp()),
        "exp2" => |call| close(call, call.float(0)?.exp2()),
        "expm1" => |call| close(call, call.float(0)?.exp_m1()),
        "log" => |call| close(call, call.float(0)?.ln()),
        "log2" => |call| close(call, call.float(0)?.log2()),
        "log10" => |call| close(call, call.float(0)?.log10()),
        "log1p" => |call| close(call, call.float(0)?.ln_1p()),
        "sin" => |call| close(call, call.float(0)?.sin()),
        "cos" => |call| close(call, call.float(0)?.cos()),
        "tan" => |call| close(call, call.float(0)?.tan()),
        "asin" => |call| close(call, call.float(0)?.asin()),
        "acos" => |call| close(call, call.float(0)?.acos()),
        "atan" => |call| close(call, call.float(0)?.atan()),
        "sinh" => |call| close(call, call.float(0)?.sinh()),
        "cosh" => |call| close(call, call.float(0)?.cosh()),
        "tanh" => |call| close(call, call.float(0)?.tanh()),
        "isnan" | "__isnan" => |call| Ok(call.sign(call.float(0)?.is_nan().into())),
        "isinf" | "__isinf" => |call| truth(call, call.float(0)?.is_infinite()),
        "isinf_sign" => |call| call.float(0).map(|it| Value::Int(i128::from(it.is_infinite()) * it.signum() as i128)),
        "isfinite" | "__finite" => |call| Ok(call.sign(call.float(0)?.is_finite().into())),
        "signbit" | "__signbit" => |call| truth(call, signed(call, 0)?.is_sign_negative()),
        "isless" => |call| Ok(Value::truth(call.float(0)? < call.float(1)?)),
        "islessequal" => |call| Ok(Value::truth(call.float(0)? <= call.float(1)?)),
        "isgreater" => |call| Ok(Value::truth(call.float(0)? > call.float(1)?)),
        "isgreaterequal" => |call| Ok(Value::truth(call.float(0)? >= call.float(1)?)),
        "isunordered" => |call| Ok(Value::truth(call.float(0)?.is_nan() || call.float(1)?.is_nan())),
        "nan" => |_| Ok(Value::Float(f64::NAN)),
        "modf" => |call| {
            let number = call.float(0)?;
            call.store(1, Value::Float(number.trunc()), call.argument(0)?.scalar)?;
            exact(call, if number.is_infinite() { 0.0 } else { number.fract() }.copysign(number))
        },
        "frexp" => |call| {
            let number = Some(call.float(0)?).filter(|number| number.is_normal() || *number == 0.0).ok_or(UNKNOWN)?;
            let exponent = if number == 0.0 { 0 } else { i128::from(number.abs().to_bits() >> 52) - 1022 };
            call.store(1, Value::Int(exponent), Scalar::Int(call.world.target.int))?;
            exact(call, scale(number, -exponent))
        },
        _ => return None,
    })
}

/// An argument whose sign matters. That of a NaN is not known.
fn signed(call: &Call<'_, '_>, index: usize) -> Result<f64> {
    Some(call.float(index)?).filter(|number| !number.is_nan() || call.world.is_concrete()).ok_or(UNKNOWN)
}

/// A result for which some libraries give a negative number as true.
fn truth(call: &mut Call<'_, '_>, holds: bool) -> Result<Value> {
    call.world.answers.is_exact &= !(holds && call.float(0)?.is_sign_negative());
    Ok(call.sign(holds.into()))
}

/// Of two zeros, it may give either.
fn extreme(call: &mut Call<'_, '_>, pick: fn(f64, f64) -> f64) -> Result<Value> {
    let (left, right) = (call.float(0)?, call.float(1)?);
    call.world.answers.is_exact &= left != right || left.to_bits() == right.to_bits();
    exact(call, pick(left, right))
}

fn exact(call: &mut Call<'_, '_>, result: f64) -> Result<Value> {
    if !result.is_finite() {
        call.set_errno(None)?;
    }
    Ok(match call.result {
        Some(Scalar::Float { bytes }) => Value::Float(arithmetic::round(result, bytes)),
        Some(Scalar::Int(ty)) => arithmetic::to_integer(result, ty).map_or(Value::Unknown, Value::Int),
        _ => Value::Unknown,
    })
}

/// Right for a `float` and a `double`, but not for anything wider.
fn rounded(call: &mut Call<'_, '_>, result: f64) -> Result<Value> {
    let is_wider = matches!(call.result, Some(Scalar::Float { bytes: 9.. })) && !call.world.is_concrete();
    if is_wider { Ok(Value::Unknown) } else { exact(call, result) }
}

fn close(call: &mut Call<'_, '_>, result: f64) -> Result<Value> {
    call.world.approximate();
    rounded(call, result)
}
