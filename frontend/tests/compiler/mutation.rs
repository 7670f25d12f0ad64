//! Mutated programs are refused, or give valid IR. They never panic.

use fastrand::Rng;
use slh_frontend::ir::{Dialect, validate};
use slh_frontend::syntax::lexer::tokenize_formulas;

use crate::{PROGRAMS, cc};

const ANNOTATED: &str = r"List g = new(); int n;
    /*@ requires isPath(x, NULL) ==> !circular(x); ensures \result == \old(length(x)) + (int)n; decreases length(x), 1; */
    int count(List x) { int n = 0; List y;
      /*@ loop invariant n + length(x) == \at(length(x), LoopEntry) <==> intact(y); loop variant length(x); */
      while (x != NULL) { x = x->next; n++; /*@ assert n < INF && disjoint(x, \old(x)); */ }
      /*@ loop invariant \at(n, LoopEntry) >= n; */ again: if (nondet()) goto again;
      assume(n < MAXINT); return n ? count(y) : pathLength(x, g); }";

#[test]
fn mutated_programs_never_panic() {
    let rounds = std::env::var("SLH_MUTATIONS").map_or(3000, |rounds| rounds.parse().unwrap());
    let programs = PROGRAMS.map(|(_, text)| cc(&["-E", "-P"], &[include_str!("programs/show.h"), text].concat()));
    let mut seeds: Vec<Vec<&str>> = Vec::new();
    for program in &programs {
        seeds.push(tokenize_formulas(program).unwrap().iter().map(|token| token.text).collect());
    }
    let annotated = ANNOTATED.replace('(', "( ").replace([')'], " )").replace(';', " ;").replace(',', " ,");
    seeds.push(annotated.split_whitespace().collect());
    let mut random = Rng::with_seed(1);
    for _ in 0..rounds {
        let choice = random.usize(..seeds.len());
        let mut tokens = seeds[choice].clone();
        for _ in 0..random.usize(1..3) {
            let (at, donor) = (
                random.usize(..tokens.len()),
                &seeds[if random.u8(..8) == 0 { random.usize(..seeds.len()) } else { choice }],
            );
            let from = random.usize(..donor.len());
            // A word for a word keeps most programs well formed, so that they reach the later stages.
            let is_word = |token: &str| token.starts_with(char::is_alphanumeric);
            let alike = donor[from..].iter().find(|token| is_word(token) == is_word(tokens[at]));
            match random.u8(..8) {
                0 => _ = tokens.remove(at),
                1 => _ = tokens.splice(at..at, donor[from..].iter().copied().take(random.usize(1..6))),
                2 => {
                    tokens[at] =
                        ["0", "-1", "0xffffffffffffffff", "(1L << 59)", "1e400", "\"\"", "(void)0"][random.usize(..7)]
                }
                _ => tokens[at] = alike.unwrap_or(&""),
            }
        }
        let text = tokens.join(" ");
        let dialect = if (choice == programs.len()) == (random.u8(..8) > 0) { Dialect::Slh } else { Dialect::C };
        let width = if random.u8(..4) == 0 { random.u8(3..=64) } else { 32 };
        let outcome = std::panic::catch_unwind(|| {
            slh_frontend::translate(&text, dialect, width).0.iter().for_each(|whole| validate(&whole.module).unwrap());
        });
        assert!(outcome.is_ok(), "{dialect:?} at width {width}: {text}");
    }
}
