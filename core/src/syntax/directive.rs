//! What a preprocessor leaves behind: line markers, and the macro definitions that annotations may use.

use rustc_hash::FxHashMap;

use super::lexer::{CLAUSE_WORDS, Scanner, Token, TokenKind};
use crate::source::{LineMarker, Problem, Result, Span};

const MAX_EXPANSION_DEPTH: usize = 64;
const MAX_EXPANDED_TOKENS: usize = 1 << 20;

#[derive(Default)]
pub(super) struct Directives<'a> {
    pub markers: Vec<LineMarker>,
    main_file: Option<String>,
    system_files: Vec<String>,
    /// The text after each macro's name.
    macros: FxHashMap<&'a str, &'a str>,
    expanded_tokens: usize,
}

impl<'a> Directives<'a> {
    pub fn in_system_header(&self) -> bool {
        self.markers.last().is_some_and(|marker| marker.system)
    }

    pub fn read(&mut self, text: &'a str, line: Span) -> Result<()> {
        let content = line.text(text)[1..].trim();
        let (word, rest) = split_name(content);
        match word {
            "" | "pragma" | "ident" => {}
            "define" => {
                let (name, definition) = split_name(rest.trim_start());
                // Only a preprocessor's own echo of a definition has been applied to the code.
                if self.markers.is_empty() {
                    return Err(not_preprocessed(line, word));
                }
                self.macros.insert(name, definition);
            }
            "undef" => _ = self.macros.remove(rest.trim()),
            "line" => self.mark(rest.trim_start(), line)?,
            _ if word.starts_with(|digit: char| digit.is_ascii_digit()) => self.mark(content, line)?,
            _ => return Err(not_preprocessed(line, word)),
        }
        Ok(())
    }

    fn mark(&mut self, content: &str, span: Span) -> Result<()> {
        let (number, rest) = split_name(content);
        let line = number.parse().map_err(|_| Problem::new(span, "this line marker has no line number"))?;
        let offset = span.end + 1;
        let Some((name, flags)) = rest.trim().strip_prefix('"').and_then(|quoted| quoted.rsplit_once('"')) else {
            let (file, system) = self.markers.last().map_or((None, false), |last| (last.file.clone(), last.system));
            self.markers.push(LineMarker { offset, line, file, system });
            return Ok(());
        };
        let name = name.replace("\\\\", "\\").replace("\\\"", "\"");
        // The flag 3 alone also marks a system macro that is expanded in the user's file.
        if flags.contains('1') && flags.contains('3') && !self.system_files.contains(&name) {
            self.system_files.push(name.clone());
        }
        let system = self.system_files.contains(&name);
        let is_main = *self.main_file.get_or_insert_with(|| name.clone()) == name;
        self.markers.push(LineMarker { offset, line, file: (!is_main).then_some(name), system });
        Ok(())
    }

    /// Expands macros in an annotation, where the preprocessor does not look. `#` and `##` are not understood.
    pub fn expand(&mut self, tokens: Vec<Token<'a>>) -> Result<Vec<Token<'a>>> {
        if self.macros.is_empty() { Ok(tokens) } else { self.expand_except(&tokens, &mut Vec::new()) }
    }

    fn expand_except(&mut self, mut tokens: &[Token<'a>], active: &mut Vec<&'a str>) -> Result<Vec<Token<'a>>> {
        let mut output = Vec::new();
        while let Some((&token, rest)) = tokens.split_first() {
            tokens = rest;
            let reserved = CLAUSE_WORDS.contains(&token.text) || matches!(token.text, "NULL" | "INF" | "MAXINT");
            let definition = self.macros.get(token.text).copied().filter(|definition| {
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
            let body = Scanner { text: body, at: 0, end: body.len() }.inner_tokens().map_err(|_| refusal())?;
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

fn not_preprocessed(line: Span, directive: &str) -> Problem {
    Problem::new(
        line,
        format!("`#{directive}` is still here: the text must be preprocessed first, as by `cc -E -C -dD`"),
    )
}

fn split_name(text: &str) -> (&str, &str) {
    text.split_at(text.bytes().take_while(|&byte| byte.is_ascii_alphanumeric() || byte == b'_').count())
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
