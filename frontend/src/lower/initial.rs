//! The bytes and pointers that a static object starts with. Only what an initializer gives is listed.

use std::collections::BTreeMap;

use super::symbols::Symbols;
use crate::ir::{BitField, Dialect, GlobalId, Initial, InitialPointer, Operand};
use crate::typed::constant::{Base, Constant};
use crate::typed::types::{Kind, Precision, Qualifiers};
use crate::typed::{Entry, ExprKind, Unit, VariableId};

const CHUNK: u64 = 64;

/// Bytes in chunks, so that a huge array with a few values stays small.
#[derive(Default)]
struct Image {
    chunks: BTreeMap<u64, [u8; CHUNK as usize]>,
    pointers: BTreeMap<u64, InitialPointer>,
}

impl Image {
    fn byte(&mut self, at: u64) -> &mut u8 {
        &mut self.chunks.entry(at / CHUNK).or_insert([0; CHUNK as usize])[(at % CHUNK) as usize]
    }

    fn write(&mut self, offset: u64, bytes: &[u8]) {
        (offset..).zip(bytes).for_each(|(at, &byte)| *self.byte(at) = byte);
    }

    fn clear(&mut self, start: u64, end: u64) {
        for (&number, chunk) in self.chunks.range_mut(start / CHUNK..end.div_ceil(CHUNK)) {
            let within = |at: u64| at.saturating_sub(number * CHUNK).min(CHUNK) as usize;
            chunk[within(start)..within(end)].fill(0);
        }
        let covered: Vec<u64> = self.pointers.range(start..end).map(|(&at, _)| at).collect();
        covered.iter().for_each(|at| _ = self.pointers.remove(at));
    }

    fn write_bits(&mut self, offset: u64, BitField { shift, width }: BitField, value: i128, is_big_endian: bool) {
        for bit in 0..width {
            let position = u64::from(shift) + u64::from(bit);
            let (source, mask) =
                if is_big_endian { (width - 1 - bit, 0x80 >> (position % 8)) } else { (bit, 1 << (position % 8)) };
            let byte = self.byte(offset + position / 8);
            *byte = if value >> source & 1 == 1 { *byte | mask } else { *byte & !mask };
        }
    }

    fn finish(self, size: u64) -> Initial {
        let mut bytes: Vec<(u64, Vec<u8>)> = Vec::new();
        for (number, chunk) in self.chunks.into_iter().filter(|(_, chunk)| chunk.iter().any(|&byte| byte != 0)) {
            let (at, chunk) = (number * CHUNK, &chunk[..(size - number * CHUNK).min(CHUNK) as usize]);
            match bytes.last_mut() {
                Some((start, run)) if *start + run.len() as u64 == at => run.extend(chunk),
                _ => bytes.push((at, chunk.to_vec())),
            }
        }
        Initial { bytes, pointers: self.pointers.into_values().collect() }
    }
}

/// The bits of a number in an IEEE 754 format. The x87's format also stores the leading one.
fn float_bits(value: f64, exponent_bits: u32, fraction_bits: u32, stores_one: bool) -> u128 {
    let (bias, top) = ((1i32 << (exponent_bits - 1)) - 1, (1u128 << exponent_bits) - 1);
    let (exponent, significand) = if value == 0.0 {
        (0, 0)
    } else if !value.is_finite() {
        (top, if value.is_nan() { 3 << (fraction_bits - 1) } else { 1 << fraction_bits })
    } else {
        // Scaling first makes a subnormal number normal.
        let scale = if value.is_normal() { 0 } else { 64 };
        let bits = (value.abs() * 2f64.powi(scale)).to_bits();
        let exponent = (bits >> 52) as i32 - 1023 - scale + bias;
        let significand = u128::from(bits & ((1 << 52) - 1) | 1 << 52) << 60 >> (112 - fraction_bits);
        (exponent.clamp(0, top as i32) as u128, significand >> (1 - exponent).clamp(0, 127))
    };
    let width = fraction_bits + u32::from(stores_one);
    (u128::from(value.is_sign_negative()) << exponent_bits | exponent) << width | significand & ((1 << width) - 1)
}

pub fn define(unit: &Unit<'_>, symbols: &mut Symbols<'_>, id: VariableId, target: GlobalId) {
    let is_modelled = !unit.types.innermost(unit[id].ty).qualifiers.has(Qualifiers::UNMODELLED);
    let details = unit[id].as_static().filter(|details| details.is_defined && is_modelled);
    // A global that the dialect gives no value is an input.
    let Some(details) = details.filter(|details| unit.dialect == Dialect::C || details.initializer.is_some()) else {
        symbols.module[target].is_constant &= unit.dialect == Dialect::C;
        return;
    };
    let (mut image, mut size) = (Image::default(), unit.types.size(unit[id].ty).unwrap_or(0));
    for entry in details.initializer.iter().flat_map(|id| &unit.tree.initializers[id.index()].entries) {
        // GNU C lets the initializer extend a flexible member.
        size = size.max(entry.offset + entry.size);
        write_entry(unit, symbols, entry, &mut image);
    }
    let global = &mut symbols.module[target];
    (global.size, global.initial) = (Some(size), Some(image.finish(size)));
}

fn write_entry(unit: &Unit<'_>, symbols: &mut Symbols<'_>, entry: &Entry, image: &mut Image) {
    let (Entry { offset, size, bit_field, .. }, machine) = (*entry, &unit.types.machine);
    if bit_field.is_none() {
        image.clear(offset, offset + size);
    }
    let Some(value) = entry.value else { return };
    let ty = unit[value].ty;
    let mut point = |target, displacement| {
        let window = super::window::of_constant(unit, value);
        image.pointers.insert(offset, InitialPointer { at: offset, target, offset: displacement, window });
    };
    let (bits, bytes) = match (unit[value].kind, unit.evaluate(value), unit.types.kind(ty)) {
        (ExprKind::String(id), ..) => return image.write(offset, &unit.tree.strings[id.index()][..size as usize]),
        (_, None | Some(Constant::Int(0)), _) if bit_field.is_none() => return,
        (_, Some(Constant::Int(address)), Kind::Pointer(_)) => return point(Operand::Null, address as i64),
        (_, Some(Constant::Address(base, displacement)), _) if bit_field.is_none() => {
            let target = match base {
                Base::Variable(id) => Operand::Global(symbols.global(id)),
                Base::String(id, literal) => Operand::Global(symbols.string(id, literal)),
                Base::Function(id) => Operand::Function(symbols.function(id)),
            };
            return point(target, displacement);
        }
        (_, Some(Constant::Int(number)), _) => match bit_field {
            Some(bit_field) => return image.write_bits(offset, bit_field, number, machine.is_big_endian),
            None => (number as u128, unit.types.as_integer(ty).map_or(size, |integer| integer.bytes())),
        },
        (_, Some(Constant::Float(number)), kind) => match size {
            2 => (float_bits(number, 5, 10, false), size),
            4 => ((number as f32).to_bits().into(), size),
            8 => (number.to_bits().into(), size),
            _ if kind == Kind::Float(Precision::Extended) && machine.has_x87 => {
                (float_bits(number, 15, 63, true), size)
            }
            _ => (float_bits(number, 15, 112, false), size),
        },
        (_, None | Some(Constant::Address(..)), _) => return,
    };
    let mut bytes = bits.to_le_bytes()[..bytes.min(16) as usize].to_vec();
    if machine.is_big_endian {
        bytes.reverse();
    }
    image.write(offset, &bytes);
}
