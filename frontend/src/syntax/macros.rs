//! Expands macros in annotations, where the preprocessor does not look. `#` and `##` are not understood.

use rustc_hash::FxHashMap;

use super::scanner::{CLAUSE_WORDS, Scanner, Token, TokenKind, is_word_byte};
use crate::source::{Problem, Result};

const MAX_EXPANSION_DEPTH: usize = 64;
const MAX_EXPANDED_TOKENS: usize = 1 << 20;

/// What follows `#define` or `#undef`.
pub(super) enum Change<'a> {
    Define(&'a str),
    Undefine(&'a str),
}

#[derive(Default)]
pub(super) struct Macros<'a> {
    /// Headers define thousands of macros, so they are filed only when an annotation comes.
    pub changes: Vec<Change<'a>>,
    /// The text after each macro's name.
    definitions: FxHashMap<&'a str, &'a str>,
    expanded_tokens: usize,
}

impl<'a> Macros<'a> {
    fn file_changes(&mut self) {
        for change in self.changes.drain(..) {
            match change {
                Change::Define(line) => self.definitions.extend([split_name(line.trim())]),
                Change::Undefine(name) => _ = self.definitions.remove(name.trim()),
            }
        }
    }

    pub fn defines(&mut self, name: &str) -> bool {
        self.file_changes();
        self.definitions.contains_key(name)
    }

    pub fn expand(&mut self, tokens: Vec<Token<'a>>) -> Result<Vec<Token<'a>>> {
        self.file_changes();
        if self.definitions.is_empty() { Ok(tokens) } else { self.expand_except(&tokens, &mut Vec::new()) }
    }

    fn expand_except(&mut self, mut tokens: &[Token<'a>], active: &mut Vec<&'a str>) -> Result<Vec<Token<'a>>> {
        let mut output = Vec::new();
        while let Some((&token, rest)) = tokens.split_first() {
            tokens = rest;
            let reserved = CLAUSE_WORDS.contains(&token.text);
            let definition = self.definitions.get(token.text).copied().filter(|definition| {
                let called = !definition.starts_with('(') || rest.first().is_some_and(|next| next.text == "(");
                token.kind == TokenKind::Word && called && !reserved && !active.contains(&token.text)
            });
            let Some(definition) = definition else {
                output.push(token);
                continue;
            };
            let refusal =
                || Problem::new(token.span, format!("the macro `{}` is too intricate for an annotation", token.text));
            if active.len() > MAX_EXPANSION_DEPTH || self.expanded_tokens > MAX_EXPANDED_TOKENS {
                return Err(refusal());
            }
            let (parameters, body) = match definition.strip_prefix('(').and_then(|rest| rest.split_once(')')) {
                Some((parameters, body)) => (Some(parameters), body),
                None => (None, definition),
            };
            let mut arguments = FxHashMap::default();
            let mut span = token.span;
            if let Some(parameters) = parameters {
                let (given, used) = split_arguments(tokens).ok_or_else(refusal)?;
                if parameters.split(',').count() != given.len() {
                    return Err(refusal());
                }
                for (parameter, argument) in parameters.split(',').zip(given) {
                    active.push("");
                    arguments.insert(parameter.trim(), self.expand_except(argument, active)?);
                    active.pop();
                }
                span = span.to(tokens[used - 1].span);
                tokens = &tokens[used..];
            }
            let body = Scanner { text: body, at: 0 }.inner_tokens().map_err(|_| refusal())?;
            let replaced: Vec<Token<'a>> = (body.iter())
                .flat_map(|part| arguments.get(part.text).map_or(std::slice::from_ref(part), Vec::as_slice))
                .map(|&part| Token { span, ..part })
                .take(MAX_EXPANDED_TOKENS + 1)
                .collect();
            self.expanded_tokens += replaced.len() + 1;
            if self.expanded_tokens > MAX_EXPANDED_TOKENS {
                return Err(refusal());
            }
            active.push(token.text);
            output.extend(self.expand_except(&replaced, active)?);
            active.pop();
        }
        Ok(output)
    }
}

pub(super) fn split_name(text: &str) -> (&str, &str) {
    text.split_at(text.bytes().take_while(|&byte| is_word_byte(byte)).count())
}

/// The arguments in the parentheses that `tokens` starts with, and how many tokens they take in all.
fn split_arguments<'t, 'a>(tokens: &'t [Token<'a>]) -> Option<(Vec<&'t [Token<'a>]>, usize)> {
    let (mut arguments, mut start, mut depth) = (Vec::new(), 1, 0);
    for (at, token) in tokens.iter().enumerate() {
        match (token.text, depth) {
            ("," | ")", 1) => {
                arguments.push(&tokens[start..at]);
                start = at + 1;
                if token.text == ")" {
                    return Some((arguments, start));
                }
            }
            ("(", _) => depth += 1,
            (")", _) => depth -= 1,
            _ => {}
        }
    }
    None
}
