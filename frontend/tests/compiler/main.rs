//! The C compiler is the oracle for what a program means.

mod mutation;
mod records;

use std::io::Write;
use std::path::Path;
use std::process::{Command, Stdio};

use slh_frontend::interpret::{Ending, Limits, execute};
use slh_frontend::ir::{Dialect, Module, validate};

const PROGRAMS: [(&str, &str); 3] = [
    ("declarations", include_str!("programs/declarations.c")),
    ("expressions", include_str!("programs/expressions.c")),
    ("statements", include_str!("programs/statements.c")),
];

/// What the compiler prints for this text.
fn cc(flags: &[&str], text: &str) -> String {
    let mut command = Command::new(std::env::var_os("SLH_CC").unwrap_or("cc".into()));
    command
        .args(flags)
        .args(["-w", "-x", "c", "-"])
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped());
    let mut child = command.spawn().unwrap();
    child.stdin.take().unwrap().write_all(text.as_bytes()).unwrap();
    let output = child.wait_with_output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8_lossy(&output.stdout).into()
}

fn translate(flags: &[&str], text: &str) -> Module {
    let text = cc(&[flags, &["-E", "-dD"]].concat(), text);
    let (translation, map) = slh_frontend::translate(&text, Dialect::C, 32);
    let module = translation.and_then(|whole| whole.errors.into_iter().next().map_or(Ok(whole.module), Err));
    let module =
        module.unwrap_or_else(|problem| panic!("{:?}: {}", map.position(&text, problem.span.start), problem.message));
    validate(&module).unwrap();
    module
}

/// The interpreter must print what the compiled program does.
fn compare_runs(name: &str, text: &str) {
    let path = Path::new(env!("CARGO_TARGET_TMPDIR")).join(format!("{name}-{}", std::process::id()));
    cc(&["-o", path.to_str().unwrap()], text);
    let expected = String::from_utf8_lossy(&Command::new(&path).output().unwrap().stdout).into_owned();
    std::fs::remove_file(path).unwrap();
    let execution = execute(&translate(&[], text), &[b"test".to_vec()], &[], Limits::for_steps(100_000_000));
    let found = String::from_utf8_lossy(&execution.stdout);
    found.lines().zip(expected.lines()).for_each(|(found, expected)| assert_eq!(found, expected, "in {name}"));
    assert_eq!(
        (execution.ending, execution.failures),
        (Ending::Exited(Some(0)), Vec::new()),
        "after {:?}",
        found.lines().last()
    );
    assert_eq!(found.lines().count(), expected.lines().count());
}

#[test]
fn programs_print_what_they_do_when_compiled() {
    for (name, text) in PROGRAMS {
        compare_runs(name, &[include_str!("programs/show.h"), text].concat());
    }
}

#[test]
fn the_standard_headers_are_read() {
    let headers = "assert complex ctype errno fenv float inttypes iso646 limits locale math setjmp signal stdalign stdarg \
                   stdatomic stdbool stddef stdint stdio stdlib stdnoreturn string tgmath time wchar wctype dirent fcntl \
                   pthread regex unistd arpa/inet sys/select sys/socket sys/stat sys/wait";
    let includes: String = headers.split_whitespace().map(|name| format!("#include <{name}.h>\n")).collect();
    let uses = "int f(double x, int n, struct sockaddr_in *address, fd_set *set, atomic_int *count) {
        char text[9]; FD_ZERO(set); FD_SET(n, set); bind(n, (void *)address, 4); atomic_store(count, 1); strcpy(text, \"1\");
        assert(n); return isnan(x) + fpclassify(x) + isalpha(n) + htons(n) + WEXITSTATUS(n) + errno + atoi(text) + sqrt(x); }";
    for flags in [&[][..], &["-std=c11"], &["-O2", "-D_GNU_SOURCE", "-D_FORTIFY_SOURCE=2"]] {
        translate(flags, &(includes.clone() + uses));
    }
}
