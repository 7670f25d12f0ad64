//! Tests that the IR's text reads back as it was printed, and that bad text gets a clear error.

use super::SAMPLE;
use crate::ir::{Module, validate};

fn sample() -> Module {
    SAMPLE.parse().unwrap_or_else(|error| panic!("{error}"))
}

#[test]
fn every_form_prints_as_it_was_written() {
    assert_eq!(format!("{:#}", sample()), SAMPLE);
}

#[test]
fn spans_are_optional() {
    let plain = sample().to_string();
    assert!(!plain.contains('^'), "{plain}");
    assert_eq!(format!("{:#}", plain.parse::<Module>().unwrap()), plain);
}

#[test]
fn a_body_prints_alone_even_if_it_is_broken() {
    let module = sample();
    let mut body = module.functions[2].body.clone().unwrap();
    body.registers.pop();
    let expected = "  borrowed %0 ptr t3\nb0:\n  copy [%0], [%1] size 16 of t3\n  return\n";
    assert_eq!(body.display(&module).to_string(), expected);
}

#[test]
fn errors_name_the_line_and_the_cause() {
    let deep = format!("assume ({}", "not(".repeat(100_000));
    for (right, wrong, cause) in [
        ("%7 = %n", "%7 = %m", "expected a declared register, but found `%m`"),
        ("call @make", "call @take", "expected a declared function, but found `@take`"),
        ("ghost %7", "ghost %2", "`%2` is declared twice"),
        ("global $head.2", "global $head.1", "`$head.1` is declared twice"),
        ("type t8", "type t9", "expected `t8`, but found `t9`"),
        ("b4:", "b5:", "expected `b4`, but found `b5`"),
        ("  stop", "  halt", "expected an instruction or the block's exit, but found `halt`"),
        ("allocate 16u64", "allocate", "expected an operand, but the line ends"),
        ("allocate 16u64", "allocate 16u0", "expected an operand, but found `16u0`"),
        ("not(result)", "not()", "expected 1 in the brackets, but found 0"),
        ("assume (%n)", &deep, "formulas are nested more than 500 deep"),
    ] {
        let line = SAMPLE.lines().position(|line| line.contains(right)).unwrap() + 1;
        let error = SAMPLE.replacen(right, wrong, 1).parse::<Module>().unwrap_err();
        assert_eq!(error.to_string(), format!("line {line}: {cause}"));
    }
}

fn mutate(random: &mut fastrand::Rng) -> String {
    const ODD: [&str; 10] = ["\"", "\\", "é", "\n", "(", "4294967295", "-", "t99", "b99", "0"];
    let mut words: Vec<&str> = SAMPLE.split_inclusive([' ', '\n', '(']).collect();
    for _ in 0..random.usize(1..3) {
        let (at, other) = (random.usize(..words.len()), random.usize(..words.len()));
        match random.u8(..8) {
            0 => drop(words.remove(at)),
            1 => words.insert(at, ODD[other % ODD.len()]),
            2 => words[at] = &words[at][..random.usize(..=words[at].chars().take_while(char::is_ascii).count())],
            3 => words.swap(at, other),
            // A word of the same sort often still reads, and so reaches the validator.
            _ => {
                let ends = |word: &str| (word.chars().next(), word.chars().last());
                let mut alike = words[other..].iter().filter(|word| ends(word) == ends(words[at]));
                words[at] = alike.next().unwrap_or(&words[at]);
            }
        }
    }
    words.concat()
}

#[test]
fn mutated_text_is_refused_or_reads_back() {
    let mut random = fastrand::Rng::with_seed(1);
    let (mut refused, mut invalid) = (0, 0);
    for _ in 0..5000 {
        let text = mutate(&mut random);
        match text.parse::<Module>() {
            Ok(module) => {
                assert_eq!(format!("{module:#}").parse().as_ref(), Ok(&module), "{text}");
                invalid += usize::from(validate(&module).is_err());
            }
            Err(error) => {
                assert!((1..=text.lines().count()).contains(&error.line), "{error}\n{text}");
                refused += 1;
            }
        }
    }
    assert!(refused > 500 && invalid > 50, "{refused} refused, {invalid} invalid");
}
