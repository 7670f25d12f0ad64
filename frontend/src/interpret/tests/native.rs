//! A concrete run must print what the compiled program prints.

use std::io::Write;
use std::process::{Command, Stdio};

use super::{Fixture, PRELUDE, compile};
use crate::interpret::{Ending, Limits, execute};

pub const LIBRARY: &str = include_str!("library.c");
pub const LANGUAGE: &str = include_str!("language.c");

fn compare(name: &str, source: &str, stdin: &str) {
    let path = std::env::temp_dir().join(format!("slh-{name}-{}", std::process::id()));
    compile(&["-fno-builtin", "-o", path.to_str().unwrap(), "-lm"], &format!("{PRELUDE}{source}"));
    let mut native = Command::new(&path).arg("first").stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
    native.stdin.take().unwrap().write_all(stdin.as_bytes()).unwrap();
    let expected = native.wait_with_output().unwrap();
    std::fs::remove_file(path).unwrap();

    let fixture = Fixture::new(source);
    let execution = execute(&fixture.module, &[name.into(), "first".into()], stdin.as_bytes(), Limits::default());
    let (printed, wanted) = (String::from_utf8_lossy(&execution.stdout), String::from_utf8_lossy(&expected.stdout));
    printed.lines().zip(wanted.lines()).for_each(|(printed, wanted)| assert_eq!(printed, wanted));
    assert_eq!(
        (execution.ending, execution.failures),
        (Ending::Exited(expected.status.code()), Vec::new()),
        "{printed}"
    );
    assert_eq!(printed, wanted);
}

#[test]
#[cfg_attr(not(target_env = "gnu"), ignore = "the interpreter follows glibc")]
fn the_library_does_what_glibc_does() {
    compare("library", LIBRARY, "12 -0x1f 3.5e2x word,rest\nsecond line\nlast");
}

#[test]
fn calls_and_memory_do_what_the_machine_does() {
    compare("language", LANGUAGE, "");
}

#[test]
fn limits_end_every_run() {
    for body in ["for (;;) {}", "main();", "for (;;) memset(malloc(9999), 1, 9999);", r#"printf("%*d", INT_MAX, 1);"#] {
        let fixture = Fixture::new(&format!("int main(void) {{ {body} }}"));
        assert_eq!(execute(&fixture.module, &[], b"", Limits::default()).ending, Ending::Exhausted, "{body}");
    }
}
