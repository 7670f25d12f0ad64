//! Verifies several C files as one program.

use std::sync::Arc;

use slh_core::front::{Program, check_size};
use slh_core::source::{Problem, SourceMap, Span};
use slh_frontend::Translation;
use slh_frontend::ir::Module;
use slh_frontend::link::{Clash, distrust, link};
use slh_proto::v1;

use super::texts::{Text, Texts};
use super::{in_parallel, program};
use crate::oracle::{Oracle, Run};

fn translate(source: &v1::Source, width: u8) -> (Result<Translation, Problem>, SourceMap) {
    let refusal = match source.language() {
        v1::Language::C => check_size(&source.text).err(),
        _ => Some(Problem::new(Span::default(), "only C files can be linked")),
    };
    refusal.map_or_else(
        || slh_frontend::translate_for_linking(&source.text, width),
        |problem| (Err(problem), SourceMap::default()),
    )
}

/// No file of a program has a verdict while one of them is wrong.
fn refuse(texts: &Texts<'_>, errors: Vec<Problem>) -> Vec<v1::FileReport> {
    let mut diagnostics = vec![Vec::new(); texts.files.len()];
    for Problem { span, message } in errors {
        let (home, location) = texts.home(span);
        let error = v1::Diagnostic::new(v1::Severity::Error, message, Some(location));
        if !diagnostics[home].contains(&error) {
            diagnostics[home].push(error);
        }
    }
    let report = |errors: Vec<_>| {
        if errors.is_empty() {
            v1::FileReport::unverified("another file of the program has an error")
        } else {
            v1::FileReport::of(Vec::new(), errors)
        }
    };
    diagnostics.into_iter().map(report).collect()
}

/// Each of the two places gets an error, which names the other.
fn explain(texts: &Texts<'_>, Clash { message, span, other }: Clash) -> [Problem; 2] {
    let place = |span| texts.describe(span, usize::MAX);
    [
        Problem::new(span, format!("{message} at {}", place(other))),
        Problem::new(other, format!("this clashes with {}", place(span))),
    ]
}

pub(super) async fn verify(run: &Arc<Run>, oracle: &Oracle<'_>, sources: &Arc<[v1::Source]>) -> Vec<v1::FileReport> {
    let width = run.semantics.width;
    let tasks = (0..sources.len()).map(|position| {
        let sources = sources.clone();
        async move { translate(&sources[position], width) }
    });
    let (mut files, mut modules, mut base) = (Vec::new(), Vec::new(), 0);
    let (mut refusals, mut errors, mut warnings, mut hidden) = (Vec::new(), Vec::new(), Vec::new(), Vec::new());
    for ((translation, map), source) in in_parallel(&oracle.stopwatch, tasks).await.into_iter().zip(sources.iter()) {
        let moved = |problem: Problem| Problem { span: problem.span.moved(base), ..problem };
        match translation {
            Ok(translation) => {
                modules.push((translation.module, base));
                hidden.push(translation.hidden);
                errors.extend(translation.errors.into_iter().map(moved));
                warnings.extend(translation.warnings.into_iter().map(moved));
            }
            Err(problem) => refusals.push(moved(problem)),
        }
        files.push(Text { path: &source.path, text: &source.text, map, base });
        base += source.text.len() as u32 + 1;
    }
    let texts = Texts::new(files);
    if !refusals.is_empty() || !errors.is_empty() || modules.is_empty() {
        return refuse(&texts, [refusals, errors].concat());
    }
    distrust(&mut modules, &hidden);
    let has_hook = |file: &&(Module, u32)| file.0.functions.iter().any(|it| it.attributes.is_hook());
    let has_order = modules.iter().filter(has_hook).count() > 1;
    match link(modules) {
        Ok(module) => {
            let program = Program::new(
                Translation { module, errors, warnings, hidden: Vec::new() },
                run.semantics,
                &run.options.entries,
            );
            let mut reports = program::verify(run, oracle, program, &texts).await;
            let message =
                "the files are linked in the order given, which decides the order of their constructors".into();
            reports[0].assumptions.extend(has_order.then_some(v1::Assumption { message, location: None }));
            reports
        }
        Err(clashes) => refuse(&texts, clashes.into_iter().flat_map(|clash| explain(&texts, clash)).collect()),
    }
}
