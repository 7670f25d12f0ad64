//! Tests the library's table against glibc's declarations, and the parser of formats against the standard.

use std::io::Write;
use std::process::{Command, Stdio};

use super::*;
use crate::ir::{Dialect, Integer, Target};

fn translate(source: &str) -> Module {
    let mut command = Command::new("cc");
    command.args(["-E", "-dD", "-w", "-x", "c", "-"]).stdin(Stdio::piped()).stdout(Stdio::piped());
    let mut compiler = command.spawn().expect("a C compiler is installed");
    compiler.stdin.take().unwrap().write_all(source.as_bytes()).unwrap();
    let text = String::from_utf8(compiler.wait_with_output().unwrap().stdout).unwrap();
    crate::translate(&text, Dialect::C, 32).0.unwrap().module
}

fn row_of(module: &Module, name: &str) -> Option<&'static str> {
    let function = module.functions.iter().find(|function| &*function.name == name)?;
    model(module, function).map(|model| model.name)
}

#[test]
#[cfg_attr(not(target_env = "gnu"), ignore = "it reads glibc's headers")]
fn rows_agree_with_glibc() {
    const HEADERS: &str = "alloca arpa/inet assert ctype dirent err errno fcntl getopt inttypes locale malloc math pthread \
        setjmp signal stdio stdlib string strings sys/stat sys/time threads time ucontext unistd wchar";
    const ELSEWHERE: &str = "new reach_error gets getch getche _getch kbhit clrscr strlcpy strlcat arc4random isinf_sign \
        isfinite isnormal signbit isgreater isgreaterequal isless islessequal islessgreater isunordered sigsetjmp";
    let is_declared = |row: &&Model| !row.name.starts_with("__") && !ELSEWHERE.split(' ').any(|name| name == row.name);
    let includes: String = HEADERS.split(' ').map(|header| format!("#include <{header}.h>\n")).collect();
    let uses: String = table::rows().filter(is_declared).map(|row| format!("{},", row.name)).collect();
    let module = translate(&format!("#define _GNU_SOURCE\n{includes}void *all[] = {{ {uses} }};"));
    let mut wrong = Vec::new();
    let mut expect =
        |holds: bool, row: &Model, part: &str| wrong.extend((!holds).then(|| format!("{}: {part}", row.name)));
    for row in table::rows().filter(is_declared) {
        expect(row_of(&module, row.name) == Some(row.name), row, "its declaration");
        let function = module.functions.iter().find(|function| &*function.name == row.name).unwrap();
        expect(function.attributes.is_variadic == (row.format.is_some() || row.name == "open"), row, "its format");
        let stops = matches!(row.control, Control::Exits | Control::Aborts | Control::Fails | Control::Unmodelled);
        expect(stops || !function.attributes.never_returns, row, "it never returns");
        for (parameter, usage) in function.parameters.iter().zip(row.parameters) {
            let usage = if let Use::OrNull(inner) = usage { inner } else { usage };
            let only_reads = matches!(usage, Use::Reads(_) | Use::ReadsString | Use::ReadsAtMost(_));
            let is_const = parameter.points_to_const || (only_reads && row.name.ends_with("longjmp"));
            expect(only_reads == is_const || *usage == Use::Escapes, row, "what it writes");
            let is_followed = *usage != Use::Value || row.control != Control::Returns;
            expect(is_followed || module.pointee(parameter.ty).is_none(), row, "a pointer that it ignores");
        }
    }
    assert!(wrong.is_empty(), "{wrong:?}");
}

#[test]
fn no_name_has_two_rows() {
    table::rows().for_each(|row| assert!(std::ptr::eq(table::find(row.name).unwrap().name, row.name), "{}", row.name));
    let mut names: Vec<_> = table::rows().map(|row| row.name).collect();
    names.sort_unstable();
    assert_eq!(names.windows(2).find(|pair| pair[0] == pair[1]), None);
}

#[test]
fn a_twin_has_the_plain_row() {
    let twins = [
        ("__builtin_memcpy", "memcpy"),
        ("__builtin___strcpy_chk", "__strcpy_chk"),
        ("__isoc23_strtol", "strtol"),
        ("getc_unlocked", "getc"),
        ("sqrtf", "sqrt"),
    ];
    twins.into_iter().for_each(|(twin, plain)| assert_eq!(table::find(twin).map(|row| row.name), Some(plain)));
    assert!(table::find("freef").is_none() && table::find("rand64").is_none());
}

#[test]
fn a_declaration_by_hand_must_fit() {
    let module = translate(
        "struct node; char *malloc(unsigned); int remove(struct node *); int index(int); void *new(void);
        int strlen(char *s) { return 0; }
        void f(void) { free(malloc(1)); remove(0); index(1); new(); strlen(0); }",
    );
    let rows = ["malloc", "free", "remove", "index", "new", "strlen"].map(|name| row_of(&module, name));
    assert_eq!(rows, [Some("malloc"), Some("free"), None, None, None, None]);
}

#[test]
fn formats_are_read_as_the_standard_says() {
    let (int, long) = (Integer { bits: 16, signed: true }, Integer { bits: 32, signed: true });
    let target = Target { pointer_bytes: 2, int, long, char_is_signed: true, is_big_endian: false };
    let parse = |text: &str, format| parse_format(text.as_bytes(), format, target);
    let only = |text: &str, format| match &parse(text, format).unwrap()[..] {
        [Directive::Conversion(conversion)] => conversion.clone(),
        other => panic!("{other:?}"),
    };
    let padded = only("%-0*.3ld", Format::Print);
    assert_eq!(
        (&padded.flags[..], padded.width, padded.precision),
        (&b"-0"[..], Some(Amount::Argument), Some(Amount::Fixed(3)))
    );
    assert_eq!(padded.converted, Converted::Integer(long));
    assert_eq!(only("%f", Format::Print).converted, Converted::Float { bytes: 8 });
    assert_eq!(only("%f", Format::Scan).converted, Converted::Float { bytes: 4 });
    assert_eq!(only("%[]a-c-]", Format::Scan).converted, Converted::String(Some(b"-]abc".to_vec())));
    assert!(only("%*d", Format::Scan).is_suppressed);
    assert_eq!(parse("a%%b", Format::Print), Some(vec![Directive::Text(b"a%b".to_vec())]));
    for text in ["%", "%ls", "%1$d", "%y", "%[a", "%99999999999d"] {
        assert_eq!((parse(text, Format::Print), parse(text, Format::Scan)), (None, None), "{text}");
    }
}
