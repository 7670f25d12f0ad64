//! `slh infer`

use std::path::Path;

use slh_proto::v1;

use super::one_file;
use super::output::{print, replace_file};
use crate::args::{FileArgs, InferArgs};
use crate::client::Client;
use crate::exit::{Failure, Result, Status};
use crate::input::{Input, Insertion, Origin, insert, read_database};
use crate::logging;
use crate::report::{FileResult, Summary, printable, text};
use crate::words::counted;

const WORSE: &str = "`slh verify` proves more of this file as it stands than with any annotations that slh can write, \
so there are none to add; its proofs rest on shape analysis or on facts that no annotation can state";

pub async fn run(InferArgs { write, project, input: args }: &InferArgs) -> Result<Status> {
    let input = find(project.as_deref(), args)?;
    if *write && matches!(input.origin, Origin::Bytes(_)) {
        return Err(Failure::usage("--write needs a file, not standard input"));
    }
    let mut client = Client::start(&args.engine).await?;
    let annotated = annotate(&mut client, &input, args).await;
    client.stop().await;
    let Some(Annotated { insertions, original, bytes, result, is_worse }) = annotated? else {
        return Ok(Status::BadInput);
    };
    if is_worse {
        logging::say("warning", WORSE);
        return Ok(Status::Unknown);
    }
    for Insertion { line, column, clauses } in &insertions {
        let heading = printable(&format!("{}:{line}:{column}:", input.path.display()));
        print(&clauses.iter().fold(heading + "\n", |text, clause| format!("{text}  //@ {}\n", printable(clause))))?;
    }
    if *write && !insertions.is_empty() {
        if std::fs::read(&input.path).ok() != Some(original) {
            return Err(Failure::usage(format!("{} was changed meanwhile, so it is left alone", input.path.display())));
        }
        replace_file(&input.path, |out| out.write_all(&bytes))
            .map_err(|error| Failure::file("write", &input.path, error))?;
    }
    let (summary, unproved) = (Summary::of([&result]), unproved_in(&result));
    match (unproved, insertions.is_empty()) {
        _ if result.is_unfinished() => anstream::eprint!("{}", text::file(&result, text::Detail::Quiet)),
        (0, true) => logging::say("note", "every check is proved as the file stands"),
        (0, false) => {}
        _ => {
            logging::say(
                "warning",
                &format!(
                    "even so, {} not proved without inference; the lines are those of the annotated file:",
                    counted(unproved, "check")
                ),
            );
            anstream::eprint!("{}", text::file(&result, text::Detail::Quiet));
        }
    }
    Ok(summary.status(false))
}

fn find(project: Option<&Path>, args: &FileArgs) -> Result<Input> {
    let listed = project.map(|project| read_database(project, &[], &args.sources, false)).transpose()?;
    let is_chosen =
        |input: &Input| input.path.canonicalize().is_ok_and(|path| args.file.canonicalize().is_ok_and(|it| it == path));
    listed.into_iter().flatten().find(is_chosen).map_or_else(|| one_file::find(&args.file, &args.sources), Ok)
}

struct Annotated {
    insertions: Vec<Insertion>,
    original: Vec<u8>,
    bytes: Vec<u8>,
    /// Of those bytes, without inference.
    result: FileResult,
    /// Invariants turn shape analysis off, so incomplete ones can cost a file its proofs.
    is_worse: bool,
}

/// `None` if the file has errors.
async fn annotate(client: &mut Client, input: &Input, args: &FileArgs) -> Result<Option<Annotated>> {
    let options = args.engine.options(&args.meaning);
    let original = match &input.origin {
        Origin::Bytes(bytes) => bytes.to_vec(),
        _ => std::fs::read(&input.path).unwrap_or_default(),
    };
    let found = one_file::verify(
        client,
        input,
        args,
        v1::Options { suggest_annotations: true, no_infer: false, ..options.clone() },
    )
    .await?;
    if found.report.verdict() == v1::Verdict::Error {
        return Ok(None);
    }
    let mut insertions = gather(&found);
    // A helper's loop gets clauses for each of its callers. Only those that hold for all of them can stay.
    loop {
        let (bytes, places) = insert(&original, &insertions);
        let draft = Input { origin: Origin::Bytes(bytes.as_slice().into()), ..input.clone() };
        // Asking for suggestions as well keeps the search for bugs brief.
        let as_written =
            v1::Options { no_infer: true, infer_requires: false, suggest_annotations: true, ..options.clone() };
        let result = one_file::verify(client, &draft, args, as_written).await?;
        if result.report.verdict() == v1::Verdict::Error {
            return Ok(None);
        }
        let unproved = result
            .report
            .checks
            .iter()
            .filter(|check| check.verdict() != v1::Verdict::Proved)
            .flat_map(|check| &check.location);
        let unproved: Vec<(u32, u32)> = unproved
            .filter(|location| location.file.is_empty())
            .map(|location| (location.line, location.column))
            .collect();
        if !places.iter().flatten().any(|place| unproved.contains(place)) {
            let is_worse = !insertions.is_empty()
                && !options.infer_requires
                && unproved_in(&result) > 0
                && loses_proofs(client, [input, &draft], args).await?;
            return Ok(Some(Annotated { insertions, original, bytes, result, is_worse }));
        }
        for (insertion, places) in insertions.iter_mut().zip(places) {
            let mut places = places.into_iter();
            insertion.clauses.retain(|_| places.next().is_none_or(|place| !unproved.contains(&place)));
        }
        insertions.retain(|insertion| !insertion.clauses.is_empty());
    }
}

fn unproved_in(result: &FileResult) -> usize {
    result.report.checks.iter().filter(|check| check.verdict() != v1::Verdict::Proved).count()
}

/// Whether `slh verify` leaves more checks of the draft unproved than of the original.
async fn loses_proofs(client: &mut Client, [original, draft]: [&Input; 2], args: &FileArgs) -> Result<bool> {
    let options = v1::Options { no_infer: false, ..args.engine.options(&args.meaning) };
    let before = unproved_in(&one_file::verify(client, original, args, options.clone()).await?);
    Ok(unproved_in(&one_file::verify(client, draft, args, options).await?) > before)
}

/// One insertion for each place in the file itself, in order.
fn gather(found: &FileResult) -> Vec<Insertion> {
    let mut insertions: Vec<Insertion> = Vec::new();
    for v1::Annotation { location, clauses } in &found.report.annotations {
        let Some(location) = location else { continue };
        if !location.file.is_empty() {
            logging::say("note", &format!("add before {}: {}", found.describe_line(location), clauses.join(" ")));
            continue;
        }
        let at = insertions
            .binary_search_by_key(&(location.line, location.column), |known| (known.line, known.column))
            .unwrap_or_else(|at| {
                insertions.insert(at, Insertion { line: location.line, column: location.column, clauses: Vec::new() });
                at
            });
        let is_measure = |clause: &String| clause.starts_with("loop variant") || clause.starts_with("decreases");
        for clause in clauses {
            if !insertions[at].clauses.iter().any(|known| known == clause || is_measure(known) && is_measure(clause)) {
                insertions[at].clauses.push(clause.clone());
            }
        }
    }
    insertions
}
