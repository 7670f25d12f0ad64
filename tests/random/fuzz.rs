//! Mutated programs must never make the front end or the `.vc` reader panic, hang or overflow the stack.
//!
//! `SLH_TEST_MUTANTS` and `SLH_TEST_SEED` choose a longer or another run.

use fastrand::Rng;
use slh_core::encode::Semantics;
use slh_core::front::{STACK_BYTES, compile};
use slh_core::vcgen::{Plan, Slicing, execute};
use slh_frontend::ir::Dialect;

use crate::support::{ROOT, setting};

/// What the cases get from the C library's headers.
const LIBRARY: &str = "typedef unsigned long size_t; void *malloc(size_t); void free(void *); int rand(void); char *strdup(const char *);\n";

/// Each case of the test suite, cut into words and marks, with its extension.
fn corpus() -> Vec<(String, Vec<String>)> {
    let mut paths: Vec<_> =
        std::fs::read_dir(format!("{ROOT}/tests/cases")).unwrap().map(|entry| entry.unwrap().path()).collect();
    paths.sort();
    let mut corpus = Vec::new();
    for path in paths {
        let (text, extension) = (std::fs::read_to_string(&path).unwrap(), path.extension().unwrap().to_str().unwrap());
        let text: String = text.lines().filter(|line| !line.starts_with('#')).map(|line| format!("{line}\n")).collect();
        let (preamble, cases) = text.split_once("=== ").unwrap();
        for case in cases.split("=== ") {
            let program = format!(
                "{}{preamble}{}\n",
                if extension == "c" { LIBRARY } else { "" },
                case.split_once('\n').unwrap().1
            );
            let letters: Vec<char> = program.chars().collect();
            let pieces = letters
                .chunk_by(|one, other| [one, other].iter().all(|letter| letter.is_alphanumeric() || **letter == '_'));
            corpus.push((extension.into(), pieces.map(String::from_iter).collect()));
        }
    }
    corpus
}

fn mutate(pieces: &mut Vec<String>, donor: &[String], random: &mut Rng) {
    const ODD: [&str; 16] = [
        "&",
        "*",
        "\u{e9}",
        "\\",
        "\"",
        "'",
        "/*@",
        "//@ ",
        "\n# 1 \"a\" 1 3\n#define p(a) a p(a)\n",
        "170141183460469231731687303715884105727",
        "0",
        "void",
        "[2]",
        "->",
        "({",
        "\\old(",
    ];
    pieces.push(" ".into());
    let (at, from) = (random.usize(..pieces.len()), random.usize(..donor.len()));
    let is_word = |piece: &&String| piece.starts_with(char::is_alphanumeric);
    match random.u8(..10) {
        0 => _ = pieces.drain(at..pieces.len().min(at + random.usize(1..4))),
        1 => pieces.insert(at, ODD[random.usize(..ODD.len())].into()),
        2 => _ = pieces.splice(at..at, donor[from..].iter().take(random.usize(1..12)).cloned()),
        3 => pieces[at] = pieces[at].repeat(random.usize(2..3000).min(100_000 / pieces[at].len().max(1))),
        // Swapping one word for another, or moving a statement, often leaves a program that parses.
        4..=7 => {
            let word = pieces[random.usize(..pieces.len())..].iter().find(is_word).cloned();
            pieces[at..]
                .iter_mut()
                .find(|piece| is_word(&&**piece))
                .into_iter()
                .zip(word)
                .for_each(|(piece, word)| *piece = word);
        }
        _ => {
            let statement: Vec<String> = pieces[random.usize(..pieces.len())..]
                .split_inclusive(|piece| piece == ";")
                .nth(1)
                .unwrap_or_default()
                .to_vec();
            let at = pieces[at..].iter().position(|piece| piece == ";").map_or(at, |offset| at + offset + 1);
            pieces.splice(at..at, statement);
        }
    }
}

/// Tells whether the text was accepted.
fn read(text: &str, extension: &str, width: u8) -> bool {
    if extension == "vc" {
        return slh_core::formula_text::read(text, width).is_ok_and(|document| {
            (0..document.claims.len()).all(|claim| document.vc(claim).vc.decode().unwrap().terms.count() > 0)
        });
    }
    let (dialect, semantics) = (
        if extension == "c" { Dialect::C } else { Dialect::Slh },
        Semantics { width, termination: true, ..Semantics::default() },
    );
    let (program, map) = compile(text, dialect, semantics);
    let errors = program.as_ref().map_or_else(std::slice::from_ref, |program| &program.errors);
    errors.iter().for_each(|problem| assert!(map.position(text, problem.span.start).column > 0));
    let Ok(program) = program else { return false };
    let plan = Plan { termination: true, unroll: true, ..Plan::default() };
    let mut procedures = Vec::new();
    for group in program.groups() {
        let Ok((encoded, _)) = program.procedures(group) else { continue };
        program.for_runs(group, 2);
        procedures.extend(encoded.into_iter().chain(program.unfold(group, &plan).unwrap_or_default()));
    }
    for procedure in &procedures {
        let mut execution = execute(procedure, &plan);
        (0..execution.obligations.len().min(4))
            .for_each(|index| _ = execution.attempt(index, Slicing::Near).canonical.vc.decode().unwrap());
    }
    program.errors.is_empty()
}

#[test]
fn mutated_programs_are_read_or_refused() {
    let fuzz = || {
        let (corpus, first, count) = (corpus(), setting("SLH_TEST_SEED", 0), setting("SLH_TEST_MUTANTS", 5000));
        let mut accepted = 0;
        for seed in first..first + count {
            let mut random = Rng::with_seed(seed);
            let ((extension, mut pieces), donor) =
                (corpus[random.usize(..corpus.len())].clone(), &corpus[random.usize(..corpus.len())].1);
            (0..random.usize(1..4)).for_each(|_| mutate(&mut pieces, donor, &mut random));
            let (text, width) = (pieces.concat(), [3, 8, 32, 32, 64][random.usize(..5)]);
            accepted += u64::from(
                std::panic::catch_unwind(|| read(&text, &extension, width))
                    .unwrap_or_else(|_| panic!("seed {seed}:\n{text:.3000}")),
            );
        }
        println!("{accepted} of {count} mutants were accepted");
        assert!(accepted > count / 20 && accepted < count);
    };
    std::thread::Builder::new().stack_size(STACK_BYTES).spawn(fuzz).unwrap().join().unwrap();
}
