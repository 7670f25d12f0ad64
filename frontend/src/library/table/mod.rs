//! The rows, by header. Each is taken from C17, POSIX or the function's manual page.

mod builtins;
mod math;
mod posix;
mod row;
mod stdio;
mod stdlib;
mod string;

use std::sync::LazyLock;

use rustc_hash::FxHashMap;

use super::model::Model;

/// Names that glibc's headers put in place of the standard ones.
const PREFIXES: [&str; 4] = ["__builtin_", "__isoc99_", "__isoc23_", "_IO_"];
const SUFFIXES: [&str; 2] = ["_unlocked", "64"];

pub fn rows() -> impl Iterator<Item = &'static Model> {
    [stdlib::ROWS, string::ROWS, stdio::ROWS, posix::ROWS, builtins::ROWS, math::ROWS].into_iter().flatten()
}

pub fn find(name: &str) -> Option<&'static Model> {
    static BY_NAME: LazyLock<FxHashMap<&str, &Model>> = LazyLock::new(|| rows().map(|row| (row.name, row)).collect());
    let exact = |name: &str| BY_NAME.get(name).copied();
    exact(name).or_else(|| {
        let name = PREFIXES.iter().find_map(|prefix| name.strip_prefix(prefix)).unwrap_or(name);
        let of_stream = || exact(SUFFIXES.iter().find_map(|suffix| name.strip_suffix(suffix))?);
        let of_other_precision = || exact(name.strip_suffix(['f', 'l'])?).filter(|row| math::has(row));
        exact(name).or_else(|| of_stream().filter(|row| stdio::has(row))).or_else(of_other_precision)
    })
}
