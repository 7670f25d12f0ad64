//! Accepts the compiler's own spellings of its flags.

use std::ffi::OsString;

/// The compiler's own spellings, each with the long option that stands for it.
const SPELLINGS: [(&str, &str); 4] =
    [("-std=", "--std"), ("-isystem", "--isystem"), ("-iquote", "--iquote"), ("-include", "--force-include")];

/// Lets the flags be written as a compiler takes them, which is with one dash and in an order that matters.
pub(super) fn respell(mut words: impl Iterator<Item = OsString>) -> Vec<OsString> {
    let mut all: Vec<OsString> = Vec::new();
    while let Some(word) = words.next() {
        let text = word.to_str().unwrap_or_default();
        if text == "--" {
            all.push(word);
            all.extend(words);
            break;
        }
        match SPELLINGS.iter().find_map(|(short, long)| Some((text.strip_prefix(short)?, long))) {
            Some(("", long)) => all.push(long.into()),
            Some((value, long)) => all.push(format!("{long}={value}").into()),
            None if matches!(text, "-D" | "-U") => {
                let mut joined = word;
                joined.push(words.next().unwrap_or_default());
                all.push(joined);
            }
            None => all.push(word),
        }
        // Each `-U` is applied after the definitions, so one that a later `-D` overrides must go.
        let defined = all
            .last()
            .and_then(|last| Some(format!("-U{}", last.to_str()?.strip_prefix("-D")?.split(['=', '(']).next()?)));
        all.retain(|word| defined.as_deref().is_none_or(|undefine| word != undefine));
    }
    all
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_compilers_flags_keep_their_meaning() {
        let words =
            "slh -std=c99 -isystem a -iquoteb -include c.h -U X -UY -D X=1 -- -include".split(' ').map(Into::into);
        assert_eq!(
            super::respell(words).join(" ".as_ref()),
            "slh --std=c99 --isystem a --iquote=b --force-include c.h -UY -DX=1 -- -include"
        );
    }
}
