//! Fixtures are C text. A comment that names a kind of check, as `/* MemoryLeak */`, marks a line where a run fails.

mod annotations;
mod exactness;
mod faults;
mod history;
mod leaks;
mod mutation;
mod native;
mod search;
mod trace;

use std::collections::BTreeSet;
use std::io::Write;
use std::process::{Command, Stdio};

use super::{Endings, Search, Site, Start};
use crate::ir::{Dialect, Module};

const PRELUDE: &str = "\
    #include <assert.h>\n#include <ctype.h>\n#include <errno.h>\n#include <limits.h>\n#include <setjmp.h>\n\
    #include <stdarg.h>\n#include <stdint.h>\n#include <stdio.h>\n#include <stdlib.h>\n#include <string.h>\n\
    #include <locale.h>\n#include <time.h>\n\
    struct node { int data; struct node *next; };\n\
    static inline struct node *cons(int data, struct node *next) {\n\
      struct node *n = malloc(sizeof *n); n->data = data; n->next = next; return n;\n\
    }\n";

/// What the C compiler prints, given this text.
pub fn compile(flags: &[&str], text: &str) -> String {
    let mut command = Command::new("cc");
    command.args(["-w", "-x", "c", "-"]).args(flags).stdin(Stdio::piped()).stdout(Stdio::piped());
    let mut compiler = command.spawn().expect("a C compiler is installed");
    compiler.stdin.take().unwrap().write_all(text.as_bytes()).unwrap();
    let output = compiler.wait_with_output().unwrap();
    assert!(output.status.success(), "the fixture does not compile:\n{text}");
    String::from_utf8(output.stdout).unwrap()
}

pub struct Fixture {
    pub text: String,
    pub module: Module,
    /// At `main`, or else at `f`.
    pub start: Start<'static>,
}

impl Fixture {
    pub fn new(source: &str) -> Self {
        Self::of(compile(&["-E", "-C", "-dD"], &format!("{PRELUDE}{source}\n")), Dialect::C)
    }

    pub fn of(text: String, dialect: Dialect) -> Self {
        let module = crate::translate(&text, dialect, 32).0.unwrap().module;
        let find = |name| module.function_ids().find(|&id| &*module[id].name == name);
        let start = Start {
            function: find("main").or(find("f")).unwrap_or_default(),
            is_program: find("main").is_some(),
            is_entry: true,
            earlier: &[],
            malloc_may_fail: false,
            cleanup: super::Cleanup::Nothing,
            conventions: None,
            endings: Endings::Annotated,
        };
        Self { text, module, start }
    }

    fn with(mut self, change: impl FnOnce(&mut Start<'static>)) -> Self {
        change(&mut self.start);
        self
    }

    fn search(&self) -> Search {
        super::search(&self.module, self.start, &[], 300_000)
    }

    /// The search must fail at the marked lines and nowhere else, and each failure must have a trace.
    #[track_caller]
    fn check(&self) -> Search {
        let search = self.search();
        // The preprocessor may break a line around a macro of the system's.
        let mark = |site: &Site| {
            let rest = &self.text[site.span.start as usize..];
            let line: Vec<&str> = rest.split('\n').collect();
            let is_broken = |at: &usize| line[at - 1].starts_with('#') || line[*at].starts_with('#');
            let end = (1..line.len()).find(|at| !is_broken(at)).unwrap_or(line.len());
            let (line, wanted) = (line[..end].join("\n"), format!("/* {:?} */", site.kind));
            let at = line.find(&wanted).unwrap_or_else(|| panic!("unexpected {:?} at `{line}`", site.kind));
            site.span.start as usize + at
        };
        let found: BTreeSet<usize> = search.failures.keys().map(mark).collect();
        let own = self.text.find("struct node {").unwrap_or(0);
        let missed = self.text.match_indices("/* ").find(|(at, _)| *at > own && !found.contains(at));
        assert_eq!(missed.and_then(|(at, _)| self.text[..at].lines().last()), None, "no run fails here");
        for (site, script) in &search.failures {
            assert!(super::trace(&self.module, self.start, script, site).is_some(), "{site:?} does not replay");
        }
        search
    }
}

#[track_caller]
fn check(source: &str) -> Search {
    Fixture::new(source).check()
}

/// Checks statements, each in a run of its own.
#[track_caller]
fn check_each(declarations: &str, statements: &str) {
    let case = |(number, line): (usize, &str)| format!("case {number}: {{ {line}\n}} break;\n");
    let cases: String = statements.trim().lines().enumerate().map(case).collect();
    check(&format!("{declarations}\nint main(void) {{ switch (rand()) {{\n{cases}}} exit(0); }}"));
}
