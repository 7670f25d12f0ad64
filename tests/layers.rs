//! No modules depend on each other in a cycle. A module and its own parts may use each other.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use crate::support::ROOT;

type Module = Vec<String>;

fn read_modules(folder: &Path, module: &[String], found: &mut BTreeMap<Module, String>) {
    for path in folder.read_dir().unwrap().map(|entry| entry.unwrap().path()) {
        let name = path.file_stem().unwrap().to_str().unwrap();
        let own =
            if ["mod", "lib", "main"].contains(&name) { module.to_vec() } else { [module, &[name.into()]].concat() };
        if name.starts_with("test") {
            continue;
        }
        if path.is_dir() {
            read_modules(&path, &own, found);
        } else if path.extension().is_some_and(|end| end == "rs") {
            let text = std::fs::read_to_string(&path).unwrap();
            let code = text.split("#[cfg(test)]\nmod tests {").next().unwrap().lines();
            found.insert(own, code.map(|line| line.split("//").next().unwrap()).collect::<Vec<_>>().join(" "));
        }
    }
}

/// The paths that start with `crate` or `super`, with the braces of imports multiplied out.
fn paths(code: &str) -> Vec<Module> {
    let spaced = code.replace("::", " :: ").replace('{', " { ").replace('}', " } ");
    let words: Vec<&str> = spaced
        .split(|letter: char| !letter.is_alphanumeric() && !"_:{}".contains(letter))
        .filter(|word| !word.is_empty())
        .collect();
    let (mut found, mut prefixes, mut path) = (Vec::new(), Vec::<Module>::new(), Module::new());
    for pair in words.windows(2) {
        match *pair {
            ["::", "{"] => prefixes.push(path.clone()),
            ["::", _] | ["{", _] => {}
            ["}", _] => {
                prefixes.pop();
                path = prefixes.last().cloned().unwrap_or_default();
            }
            [word, next] => {
                path.push(word.into());
                if next != "::" {
                    found.push(std::mem::replace(&mut path, prefixes.last().cloned().unwrap_or_default()));
                }
            }
            _ => unreachable!(),
        }
    }
    found.retain(|path| path.len() > 1 && ["crate", "super"].contains(&&*path[0]));
    found
}

/// The uses that are left once the modules that use nothing, or that nothing uses, have been taken away again and again.
fn cycles(modules: &BTreeMap<Module, String>) -> Vec<String> {
    let mut uses = BTreeSet::new();
    for (user, path) in modules.iter().flat_map(|(user, code)| paths(code).into_iter().map(move |path| (user, path))) {
        let ups = path.iter().take_while(|&word| word == "super").count();
        let used = if ups == 0 { path[1..].to_vec() } else { [&user[..user.len() - ups], &path[ups..]].concat() };
        let shared = user.iter().zip(&used).take_while(|(one, other)| one == other).count();
        if let (Some(from), Some(to)) =
            (user.get(..=shared), used.get(..=shared).filter(|to| modules.contains_key(*to)))
        {
            uses.insert((from.join("::"), to.join("::")));
        }
    }
    loop {
        let before = uses.clone();
        uses.retain(|(from, to)| {
            before.iter().any(|other| other.0 == *to) && before.iter().any(|other| other.1 == *from)
        });
        if uses == before {
            return uses.iter().map(|(from, to)| format!("{from} uses {to}")).collect();
        }
    }
}

#[test]
fn no_crate_has_a_cycle() {
    for folder in [".", "frontend", "core", "shape", "proto", "coordinator", "worker"] {
        let mut modules = BTreeMap::new();
        read_modules(&Path::new(ROOT).join(folder).join("src"), &[], &mut modules);
        assert_eq!(cycles(&modules), [""; 0], "in {folder}");
    }
}

#[test]
fn a_cycle_is_found_through_braces_and_calls() {
    let modules = [("a", "use crate::{b::{X, Y}, c::Z};"), ("b", "fn f() { super::a::g(); }"), ("c", "")];
    assert_eq!(cycles(&modules.map(|(name, code)| (vec![name.into()], code.into())).into()), ["a uses b", "b uses a"]);
}
