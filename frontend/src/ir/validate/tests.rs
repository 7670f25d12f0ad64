//! Tests that the validator accepts the sample module, and names each rule that an edit of it breaks.

use super::{validate, validate_body};
use crate::ir::text::SAMPLE;
use crate::ir::{FunctionId, Module, Op, Reg};

fn edited(edits: &[(&str, &str)]) -> Result<(), String> {
    let text = edits.iter().fold(SAMPLE.to_owned(), |text, (from, to)| {
        assert!(text.contains(from), "{from}");
        text.replacen(from, to, 1)
    });
    validate(&text.parse().unwrap_or_else(|error| panic!("{error}")))
}

#[test]
fn the_sample_is_valid() {
    assert_eq!(edited(&[]), Ok(()));
}

#[test]
fn each_broken_rule_is_named() {
    for (right, wrong, cause) in [
        ("pointer t3", "pointer t33", "t4: there is no type 33"),
        ("bytes 8", "bytes 16", "global 1: its initial bytes lie outside it"),
        ("pointer 0 @walk", "pointer 0 1i32", "must be null, a global or a function"),
        ("b2, b3", "b2, b9", "@walk: b1: there is no block 9"),
        ("b2, b3", "b2, b0", "it jumps to the first block"),
        ("frame 1", "frame 2", "its frame is no inlined call"),
        ("remember m1", "remember m2", "there is no moment 2"),
        ("%7 = %n", "%7 = %p", "b0, instruction 3: expected i32, but found ptr"),
        ("%7 = %n", "%7 = 2147483648i32", "2147483648 does not fit i32"),
        ("%7 = %n", "loop", "`loop` is not first in its block"),
        ("%n i32 t1", "%n i64 t1", "register 1: expected i32, but found i64"),
        ("ne %p, null", "ne %p, 0i32", "expected ptr, but found i32"),
        ("shr %n, 1u8", "add %n, 1u8", "expected i32, but found u8"),
        ("mul %5", "xor %5", "expected an integer, but found f64"),
        ("load [%p]", "load [%n]", "expected ptr, but found i32"),
        ("3, -1i32", "3, null", "a bit-field must be an integer"),
        ("branch move %2, b2", "branch %p, b2", "expected an integer, but found ptr"),
        ("return %n", "return %p", "expected i32, but found ptr"),
        ("call * @quit()", "call @quit(%n t1)", "@quit takes 0 but is given 1"),
        ("call * @quit()", "call @make()", "@make takes 1 but is given 0"),
        ("call * @quit()", "call @make(%p t4)", "expected i32, but found ptr"),
        ("call * @quit()", "%n = call @quit()", "the callee returns no scalar"),
        ("allocate 16u64", "null", "only `allocate` may assign an object's register"),
        ("%7 = %n", "%p = allocate 1u64", "`allocate` must assign an object's register"),
        ("assume (%n)", "assume (argument 0)", "is outside a contract"),
        ("assume (%n)", "assume (result)", "is outside a contract"),
        ("intact(argument 0)", "result", "`result` is outside an `ensures`"),
        ("intact(argument 0)", "argument 2", "there is no parameter 2"),
        ("intact(argument 0)", "intact(argument 1)", "a formula mixes pointers and integers"),
        ("intact(argument 0)", "circular(argument 0)", "a path function has no link"),
        ("  stop", "  jump b5", "b5 is on a cycle that passes no `loop`"),
        ("1u8\n  jump b1", "1u8\n  branch %n, b1, b2", "b2 is on a cycle that passes no `loop`"),
        ("  %7 = %n\n", "", "b1, instruction 0: %7 is read where it may hold nothing"),
        ("%7 = %n", "%7 = move %n", "%n.1 is read where it may hold nothing"),
        ("assume (%n)", "assume (%local)", "%local.6 is read where it may hold nothing"),
        ("branch move %2, b2", "branch %2, b2", "b2: %2 holds on only some paths to b1"),
        ("%n = shr %n, 1u8", "end(%local)", "%local.6 holds on only some paths to b1"),
        ("%n = shr %n, 1u8", "end(%7)", "b1, instruction 0: %7 is read where it may hold nothing"),
    ] {
        let found = edited(&[(right, wrong)]);
        assert!(found.as_ref().is_err_and(|found| found.contains(cause)), "{wrong}: {found:?}");
    }
}

#[test]
fn the_past_may_be_read_and_ghosts_may_differ() {
    assert_eq!(edited(&[("assume (%n)", "assume (at m1(%local))")]), Ok(()));
    assert_eq!(edited(&[("convert u8(%7)", "%n"), ("%n = shr %n, 1u8", "end(%7)")]), Ok(()));
}

#[test]
fn a_body_is_checked_apart_from_the_module() {
    let (module, walk) = (SAMPLE.parse::<Module>().unwrap(), FunctionId(3));
    let mut body = module[walk].body.clone().unwrap();
    assert_eq!(validate_body(&module, walk, &body), Ok(()));
    body.blocks[0].instructions[1].op = Op::End([Reg(8)].into_iter().collect());
    assert_eq!(validate_body(&module, walk, &body), Err("@walk: b0, instruction 1: there is no register 8".into()));
}
