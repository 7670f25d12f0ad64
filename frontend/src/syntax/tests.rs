//! Tests the lexer, the macros in annotations, literals and the parser.

use super::lexer::{TokenKind, tokenize};
use super::literal::{self, Number, Precision};
use crate::ir::Dialect;
use crate::testing::{c, on_large_stack, try_translate};

fn texts(text: &str) -> Vec<&str> {
    let tokens = tokenize(text, Dialect::C).0.unwrap().tokens;
    tokens.iter().filter(|token| !matches!(token.kind, TokenKind::End)).map(|token| token.text).collect()
}

#[test]
fn tokens_are_as_long_as_they_can_be() {
    assert_eq!(
        texts("a+++b>>=1e+3 .5 u8\"\\\"\" L'x'/**/é"),
        ["a", "++", "+", "b", ">>=", "1e+3", ".5", "u8\"\\\"\"", "L'x'", "é"]
    );
}

#[test]
fn annotations_expand_the_macros_that_are_defined_where_they_stand() {
    let text = "# 1 \"a.c\"\n#define F(x) (x + N)\n#define N 2\n//@ F(1)\n#undef N\n//@ N\n/*@null@*/ //@{\n";
    assert_eq!(texts(text), ["", "(", "1", "+", "2", ")", "N", ""]);
}

#[test]
fn literals_have_their_values() {
    assert_eq!(
        literal::number("0x1Fu"),
        Some(Number::Integer { value: 31, is_decimal: false, is_unsigned: true, longs: 0 })
    );
    assert_eq!(literal::number("0x1.8p1f"), Some(Number::Float(3.0, Precision::Single)));
    assert_eq!(literal::number("0x1p-1074"), Some(Number::Float(5e-324, Precision::Double)));
    assert_eq!(literal::number("09.5L"), Some(Number::Float(9.5, Precision::Extended)));
    assert_eq!(["09", "0x", "1lul", "1e", "0x1.8", "0b2"].map(literal::number), [None; 6]);
    let mut units = Vec::new();
    literal::decode(r"\1011\x41\e\u00e9😀", 2, &mut units);
    assert_eq!(units, [65, 49, 65, 27, 0xe9, 0xd83d, 0xde00]);
}

#[test]
fn a_typedef_changes_how_later_text_parses() {
    c(
        "typedef int T; int a; void f(void) { T * p; { int T; T * a; } T: for (T T = 0; T < 1; T++) ; (T) + 1; } int g(int (T));",
    );
}

#[test]
fn older_standards_leave_some_keywords_free() {
    c("# 1 \"a.c\"\n#define __STDC__ 1\n#define __STRICT_ANSI__ 1\nint asm, typeof, inline, restrict;");
}

#[test]
fn deep_text_is_translated_or_refused_without_overflowing_the_stack() {
    let shapes = [
        ("int f(int a) { return ", "(", "a", ")", "; }"),
        ("int f(int a) { return ", "- ", "a", "", "; }"),
        ("int f(int a) { return ", "a ? a : ", "a", "", "; }"),
        ("int f(int a) { return ", "f(a) + (", "a", ")", "; }"),
        ("int f(int a) { return ", "({ ", "a", "; })", "; }"),
        ("struct n { struct n *n; } *f(struct n *p) { return p", "", "", "->n", "; }"),
        ("void f(int a) { ", "if (a) a++; else ", ";", "", " }"),
        ("void f(int a) { ", "{ int b; while (a) ", ";", " }", " }"),
        ("int ", "(*", "p", ")", ";"),
        ("", "struct { ", "int a;", " };", ""),
        ("int a = ", "{", "1", "}", ";"),
        ("", "__typeof__(", "int", ")", " a;"),
    ];
    on_large_stack(|| {
        for (before, open, inside, close, after) in shapes {
            let nested = |depth: usize| [before, &open.repeat(depth), inside, &close.repeat(depth), after].concat();
            c(&nested(600));
            assert!(
                try_translate(&nested(50_000), Dialect::C).unwrap_err().contains("nested more than"),
                "{open}{close}"
            );
        }
        let sum = |terms: usize| format!("int g(void); int f(int a) {{ return g(){}; }}", " + a".repeat(terms));
        c(&sum(30_000));
        assert!(try_translate(&sum(40_000), Dialect::C).is_err());
    });
}
