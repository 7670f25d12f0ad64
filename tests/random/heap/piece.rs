//! Reads the pieces that programs are made of, from the files in `pieces`.
//!
//! A piece starts with `=== NAME: FAULT KIND..., FAULT KIND...`. Each fault is a flag of its template, with the kinds of
//! check that it may break. Definitions for the file come first, then `---`, then statements. `@` marks each name that
//! is declared for the whole file. The flags `contract`, `recursive` and `void` give a program's other forms.
//!
//! `$P` and `$Q` hold lists that end, share no cell and come from `malloc`. Without a fault, a piece is safe on all such
//! lists, whatever their cells hold, leaves them such lists, and frees all else that it allocates. `$C` is a test of the
//! input, `$N` a small number, `$S` a buffer's size, and `$V(p)` is `p`, which the form `void` passes through `void *`.

use std::sync::LazyLock;

pub struct Piece {
    pub name: &'static str,
    pub faults: Vec<Fault>,
    pub definitions: &'static str,
    pub statements: &'static str,
    /// A function with a contract is verified for any globals, so such a piece must not stand in one.
    pub needs_globals: bool,
}

pub struct Fault {
    pub flag: &'static str,
    pub kinds: Vec<&'static str>,
}

const FILES: [&str; 5] = [
    include_str!("pieces/lists.txt"),
    include_str!("pieces/calls.txt"),
    include_str!("pieces/layout.txt"),
    include_str!("pieces/buffers.txt"),
    include_str!("pieces/language.txt"),
];

pub static PIECES: LazyLock<Vec<Piece>> = LazyLock::new(|| {
    let with_globals = read(include_str!("pieces/globals.txt")).map(|piece| Piece { needs_globals: true, ..piece });
    FILES.into_iter().flat_map(read).chain(with_globals).collect()
});

/// Pieces that build, use and free a structure of their own. They need shape analysis, which takes no contracts.
pub static SHAPES: LazyLock<Vec<Piece>> = LazyLock::new(|| read(include_str!("pieces/shapes.txt")).collect());

/// Definitions that any piece may use by name. Each comes after those that it uses.
pub static HELPERS: LazyLock<Vec<Piece>> = LazyLock::new(|| read(include_str!("pieces/helpers.txt")).collect());

/// Statements and functions to put around a piece, which stands at `$B`.
pub static SETTINGS: LazyLock<Vec<Piece>> = LazyLock::new(|| read(include_str!("pieces/settings.txt")).collect());

fn read(file: &'static str) -> impl Iterator<Item = Piece> {
    file.split("=== ").skip(1).map(|text| {
        let (heading, text) = text.split_once('\n').expect("a piece has a heading");
        let (name, faults) = heading.split_once(": ").unwrap_or((heading, ""));
        let (definitions, statements) = text.split_once("---\n").unwrap_or((text, ""));
        let faults = faults.split(", ").filter_map(|fault| fault.split_once(' '));
        let faults = faults.map(|(flag, kinds)| Fault { flag, kinds: kinds.split(' ').collect() }).collect();
        Piece { name, faults, definitions, statements, needs_globals: false }
    })
}
