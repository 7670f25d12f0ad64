//! Runs many small C programs under AddressSanitizer and UBSan.
//!
//! Starting a compiler costs more than a small program does, so they all go into one binary, under names of their own.

use std::path::Path;
use std::process::Command;

/// What the sanitizers saw, on any of the inputs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Runs {
    pub crashed: bool,
    /// Something was still allocated when `main` returned.
    pub leaked: bool,
}

impl Runs {
    pub fn are_clean(self) -> bool {
        !self.crashed && !self.leaked
    }
}

const FLAGS: [&str; 6] = [
    "-w",
    "-fno-builtin",
    "-fsanitize=address,undefined",
    "-fno-sanitize-recover=all",
    "-fsanitize-address-use-after-scope",
    "-ftrivial-auto-var-init=pattern",
];

/// The driver counts allocated bytes itself, which is exact and much quicker than LeakSanitizer's scan.
const OPTIONS: &str = "detect_leaks=0:detect_stack_use_after_return=1:max_uar_stack_size_log=16:symbolize=0";

fn compile(folder: &Path, source: &str) -> std::process::Output {
    std::fs::write(folder.join("all.c"), source).unwrap();
    Command::new("cc").current_dir(folder).args(FLAGS).args(["all.c", "-o", "all"]).output().unwrap()
}

/// Sanitizers are an optional part of a compiler; CI must have them.
pub fn has_sanitizers(folder: &Path) -> bool {
    let compiled = compile(folder, "int main(void) { return 0; }\n");
    if !compiled.status.success() {
        assert!(std::env::var_os("CI").is_none(), "{compiled:?}");
        eprintln!("skipped: this C compiler has no sanitizers");
    }
    compiled.status.success()
}

/// Each program is its text and the names that it declares for the whole file, `main` among them.
pub fn run<'p>(folder: &Path, programs: impl Iterator<Item = (&'p str, &'p [String])>) -> Vec<Runs> {
    let (mut source, mut count) = (include_str!("driver.h").to_owned(), 0);
    for (text, names) in programs {
        source.extend(names.iter().map(|name| format!("#define {name} p{count}_{name}\n")));
        source.extend(text.lines().filter(|line| !line.starts_with("#include")).flat_map(|line| [line, "\n"]));
        source.extend(names.iter().map(|name| format!("#undef {name}\n")));
        count += 1;
    }
    let table: String = (0..count).map(|number| format!("p{number}_main, ")).collect();
    source += &format!("static program *const programs[] = {{{table}0}};\nint main(void) {{ run_all(programs); }}\n");
    let compiled = compile(folder, &source);
    assert!(compiled.status.success(), "{}", String::from_utf8_lossy(&compiled.stderr));
    let ran = Command::new(folder.join("all")).env("ASAN_OPTIONS", OPTIONS).output().unwrap();
    let read = |line: &str| Runs { crashed: line.contains("crashed"), leaked: line.contains("leaked") };
    let runs: Vec<Runs> = String::from_utf8_lossy(&ran.stdout).lines().map(read).collect();
    assert!(ran.status.success() && runs.len() == count, "{ran:?}");
    runs
}
