//! The little language that the generator's pieces are written in.
//!
//! `[[any a :: b :: c]]` is one of its parts, at random. `[[flag a :: b]]` is `a` if the flag is set, and otherwise `b`,
//! which may be left out. Both nest.

use fastrand::Rng;

/// Every part draws its random numbers, chosen or not. So other flags change nothing but the parts that name them.
pub fn expand(mut template: &str, flags: &[&str], random: &mut Rng) -> String {
    let text = part(&mut template, flags, random);
    assert!(template.is_empty(), "a mark is outside any brackets: {template}");
    text
}

fn part(rest: &mut &str, flags: &[&str], random: &mut Rng) -> String {
    let mut text = String::new();
    loop {
        let end = ["[[", "::", "]]"].iter().filter_map(|mark| rest.find(mark)).min().unwrap_or(rest.len());
        text += &rest[..end];
        *rest = &rest[end..];
        let Some(inside) = rest.strip_prefix("[[") else { return text };
        let (name, after) = inside.split_once(char::is_whitespace).expect("a name follows `[[`");
        *rest = after;
        let mut parts = vec![part(rest, flags, random)];
        while let Some(after) = rest.strip_prefix("::") {
            *rest = after;
            parts.push(part(rest, flags, random));
        }
        *rest = rest.strip_prefix("]]").expect("`[[` is closed");
        let chosen = if name == "any" { random.usize(..parts.len()) } else { usize::from(!flags.contains(&name)) };
        text += parts.get(chosen).map_or("", |part| part.trim());
    }
}

#[test]
fn a_flag_changes_no_random_choice() {
    let template = "[[on [[any x :: x]] :: y]] [[any 1 :: 2 :: 3]][[off z]]";
    let texts = |flags| (0..20).map(move |seed| expand(template, flags, &mut Rng::with_seed(seed)));
    assert!(texts(&["on"]).map(|text| text.replace('x', "y")).eq(texts(&[])));
    assert!(texts(&[]).any(|text| text == "y 1") && texts(&[]).any(|text| text == "y 3"));
}
