//! Preprocessing keeps annotations, and gives the program that the compiler would build.

use crate::support::Scratch;

fn outcome(text: &str) -> String {
    Scratch::new().write("a.c", text).verify("a.c").only().outcome()
}

fn error(scratch: &Scratch) -> String {
    scratch.verify("a.c").only().diagnostics("error").concat()
}

const CLEAR: &str = "#define CLEAR(x) ((x) = 0)\n";
const CONTRACT: &str = "//@ requires n > 0;\nvoid take(int n);\n";

#[test]
fn comments_do_not_change_the_program() {
    let divide = |between: &str| format!("int main(void) {{ int n = 1; {between}; return 10 / n; }}\n");
    assert_eq!(outcome(&format!("{CLEAR}{}", divide("CLEAR /* again */ (n)"))), "division-by-zero 2");
    assert_eq!(outcome(&format!("/* first */ {CLEAR}{}", divide("CLEAR(n)"))), "division-by-zero 2");
    let quoting = format!("#define QUOTE(x) #x\n{}", divide("n = sizeof QUOTE(a /* b */) - 2"));
    assert_eq!(outcome(&quoting), "division-by-zero 2");
}

#[test]
fn annotations_keep_their_lines_and_so_does_what_follows() {
    let text = "#define TWO 2\n#define ONCE(s) s\nint main(void) { int n = TWO;\n/*@ assert n > 0;\n assert n == TWO; */\n\
                ONCE({ //@ assert n == 2;\n n = 0; })\n#if 0\n//@ assert false;\n#endif\nreturn 10 / n; }\n";
    assert_eq!(outcome(text), "division-by-zero 11");
    assert_eq!(outcome(&text.replace("n == TWO", "n != TWO")), "assertion 5");
}

#[test]
fn an_annotation_that_would_be_lost_is_an_error() {
    let scratch = Scratch::new();
    scratch.write("a.c", "#define QUOTE(x) #x\nchar *f(void) { return QUOTE(/*@ assert false; */); }\n");
    assert!(error(&scratch).contains("quotes or pastes"));
    scratch.write("a.c", "void f(void) {\n/*@ assert false; */ #define A\n}\n");
    assert!(error(&scratch).contains("part of a directive"));
}

#[test]
fn a_header_keeps_its_annotations_only_if_its_comments_are_harmless() {
    let scratch = Scratch::new();
    let main = "#include \"a.h\"\nint main(void) { int n = 1; CLEAR /* again */ (n); take(n); }\n";
    scratch.write("a.h", format!("{CLEAR}{CONTRACT}")).write("a.c", main);
    assert_eq!(scratch.verify("a.c").only().outcome(), "precondition 2");
    scratch.write("a.h", format!("/* first */ {CLEAR}{CONTRACT}"));
    assert!(error(&scratch).contains("changes the program"));
}

#[test]
fn a_file_without_directives_still_gets_the_target_of_its_compiler() {
    let scratch = Scratch::new();
    scratch.write("unsigned-cc", "#!/bin/sh\nexec cc -funsigned-char \"$@\"\n");
    std::fs::set_permissions(scratch.path("unsigned-cc"), std::os::unix::fs::PermissionsExt::from_mode(0o755)).unwrap();
    scratch.write("a.c", "int main(void) { char c = -1; return 1 / (c - 255); }\n");
    assert_eq!(scratch.verify("--cc ./unsigned-cc a.c").only().outcome(), "division-by-zero 1");
}

#[test]
fn the_printed_text_means_what_the_file_does() {
    let scratch = Scratch::new();
    scratch.write("a.c", format!("{CLEAR}void f(int n) {{ CLEAR /* again */ (n); //@ assert n == LIMIT;\n}}\n"));
    let printed = scratch.run("preprocess -D LIMIT=0 a.c");
    assert!(printed.status == 0 && printed.stdout.contains("//@ assert n == LIMIT;"));
    assert_eq!(scratch.write("b.i", &printed.stdout).verify("b.i").status, 0);
    assert_eq!(scratch.run("preprocess missing.c").status, 2);
}
