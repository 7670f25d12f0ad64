//! The flags that reach the preprocessor.
//!
//! A compilation database comes with somebody else's code, and a compiler has flags that write files and run programs.
//! So only those on a list are taken, and each is rebuilt as one word that cannot pass for another flag.

use std::ffi::OsString;
use std::path::Path;

use super::tidy;

/// Each is followed by a path, in the same word or the next.
const WITH_PATH: [&str; 8] =
    ["-isystem", "-iquote", "-idirafter", "-isysroot", "--sysroot", "-include", "-imacros", "-I"];
const SWITCHES: [&str; 16] = [
    "-ffast-math",
    "-ansi",
    "-nostdinc",
    "-undef",
    "-trigraphs",
    "-pthread",
    "-ffreestanding",
    "-fhosted",
    "-fsigned-char",
    "-funsigned-char",
    "-fno-signed-char",
    "-fno-unsigned-char",
    "-fshort-wchar",
    "-fgnu89-inline",
    "-m32",
    "-m64",
];
/// They change a layout or a value in a way that no predefined macro shows.
const UNMODELLED: [&str; 12] = [
    "-fopenmp",
    "-fpack-struct",
    "-fsso-struct",
    "-fms-extensions",
    "-fplan9-extensions",
    "-funsigned-bitfields",
    "-fno-signed-bitfields",
    "-fsingle-precision-constant",
    "-fexec-charset",
    "-mms-bitfields",
    "-malign-double",
    "-mstructure-size-boundary",
];
/// They take the next word, which must not be read as a flag.
const WITH_VALUE: [&str; 13] = [
    "-o",
    "-MF",
    "-MT",
    "-MQ",
    "-MJ",
    "-x",
    "-Xlinker",
    "-Xassembler",
    "-mllvm",
    "-include-pch",
    "-wrapper",
    "-B",
    "-arch",
];

/// The long names that compilers also take.
const SYNONYMS: [(&str, &str); 9] = [
    ("--define-macro", "-D"),
    ("--undefine-macro", "-U"),
    ("--include-directory-after", "-idirafter"),
    ("--include-directory", "-I"),
    ("--include", "-include"),
    ("--imacros", "-imacros"),
    ("--std", "-std="),
    ("--ansi", "-ansi"),
    ("--no-standard-includes", "-nostdinc"),
];

fn shorten(word: &str) -> String {
    let (name, value) = word.split_once('=').unwrap_or((word, ""));
    SYNONYMS.iter().find(|synonym| synonym.0 == name).map_or(word.into(), |synonym| format!("{}{value}", synonym.1))
}

pub fn is_macro(word: &str) -> bool {
    word.starts_with(|first: char| first.is_alphabetic() || matches!(first, '_' | '$')) && !word.contains('\0')
}

pub fn is_plain(word: &str) -> bool {
    word.starts_with(|first: char| first.is_ascii_alphanumeric())
        && word.chars().all(|letter| letter.is_ascii_alphanumeric() || "_.:=+-".contains(letter))
}

/// The preprocessor runs in another folder. A header that is not in this one is looked for like any other.
pub fn with_path(flag: &str, folder: &Path, path: &Path) -> OsString {
    let (full, mut word) =
        (tidy(&folder.join(path)), OsString::from(if flag == "--sysroot" { "-isysroot" } else { flag }));
    let is_searched = matches!(flag, "-include" | "-imacros") && !full.exists() && path.to_str().is_some_and(is_macro);
    word.push(if is_searched { Path::new(".").join(path) } else { full });
    word
}

/// The flags that change what the source means, of a command that is run in `folder`. Those that choose a processor are
/// kept only if the compiler that preprocesses is for the same kind of machine.
pub(super) fn allowed(arguments: &[String], folder: &Path, is_same_target: bool) -> Vec<OsString> {
    let arguments: Vec<String> = arguments.iter().map(|word| shorten(word)).collect();
    let unwrapped = arguments.iter().filter(|word| !matches!(&***word, "-Xclang" | "-Xpreprocessor"));
    let mut words =
        unwrapped.flat_map(|word| word.strip_prefix("-Wp,").map_or(vec![&**word], |list| list.split(',').collect()));
    let mut kept: Vec<OsString> = Vec::new();
    while let Some(word) = words.next() {
        let mut value =
            |flag: &str| Some(&word[flag.len()..]).filter(|value| !value.is_empty()).or_else(|| words.next());
        if WITH_VALUE.contains(&word) {
            words.next();
        } else if let Some(flag) = WITH_PATH.into_iter().find(|flag| word.starts_with(flag)) {
            let path = value(flag)
                .map(|path| path.trim_start_matches('='))
                .filter(|path| !path.contains('\0') && *path != "-");
            kept.extend(path.map(|path| with_path(flag, folder, path.as_ref())));
        } else if let Some(flag) = ["-D", "-U"].into_iter().find(|flag| word.starts_with(flag)) {
            kept.extend(value(flag).filter(|name| is_macro(name)).map(|name| format!("{flag}{name}").into()));
        } else if let Some(flag) =
            UNMODELLED.into_iter().find(|flag| word.starts_with(flag) && !word.to_ascii_lowercase().ends_with("=utf-8"))
        {
            kept.push(format!("-D__SLH_UNMODELLED_FLAG__={flag}").into());
        } else if word == "-std=" {
            kept.extend(words.next().filter(|name| is_plain(name)).map(|name| format!("-std={name}").into()));
        } else if word == "-target" {
            kept.extend(
                words
                    .next()
                    .filter(|name| is_same_target && is_plain(name))
                    .map(|name| format!("--target={name}").into()),
            );
        } else {
            let has_plain = |prefix| word.strip_prefix(prefix).is_some_and(is_plain);
            kept.extend(match word {
                "-fshort-enums" => Some("-D__SLH_SHORT_ENUMS__".into()),
                "-fno-short-enums" => Some("-U__SLH_SHORT_ENUMS__".into()),
                "-fwrapv" | "-fno-strict-overflow" => Some("-D__SLH_WRAPV__".into()),
                "-fno-wrapv" | "-fstrict-overflow" | "-ftrapv" => Some("-U__SLH_WRAPV__".into()),
                _ if SWITCHES.contains(&word) || has_plain("-std=") => Some(word.into()),
                _ if is_same_target
                    && (has_plain("-m") && !word.starts_with("-mllvm") && !word.starts_with("-module")
                        || has_plain("--target=")) =>
                {
                    Some(word.into())
                }
                _ => None,
            });
        }
    }
    kept
}

#[cfg(test)]
mod tests {
    fn allowed(command: &str) -> String {
        let words: Vec<String> = command.split(' ').map(Into::into).collect();
        super::allowed(&words, "/p/build".as_ref(), true).join(" ".as_ref()).into_string().unwrap()
    }

    #[test]
    fn flags_that_change_the_meaning_are_kept() {
        assert_eq!(
            allowed("-I ../inc -isystem/s -D A=1 -UB -Wp,-DC,-MD -std=c99 -O2 -m32 -fwrapv --sysroot=/r -c a.c"),
            "-I/p/inc -isystem/s -DA=1 -UB -DC -std=c99 -m32 -D__SLH_WRAPV__ -isysroot/r"
        );
    }

    #[test]
    fn long_names_are_understood() {
        assert_eq!(
            allowed("--define-macro=A=1 --define-macro B --include /h --std c99"),
            "-DA=1 -DB -include/h -std=c99"
        );
    }

    #[test]
    fn nothing_is_kept_that_writes_or_runs() {
        let harmful = "-o -DX -MF d -MD -fplugin=p.so -B /b -wrapper w -specs=s @file -D@file -D -o -std=@x -Xclang -load -Xclang p.so -mllvm -load=p -save-temps -Wp,-MD,d -include-pch x";
        assert_eq!(allowed(harmful), "");
        assert_eq!(allowed("-I @file -include -fplugin=p"), "-I/p/build/@file -include/p/build/-fplugin=p");
    }
}
