//! `slh vcs` and `slh export`

use std::time::Duration;

use slh_core::formula_text;
use slh_core::logic::Formula;
use slh_proto::v1;
use slh_worker::Budget;
use slh_worker::export::{self, Numbers};

use super::output::{replace_file, write_stdout};
use super::{on_large_stack, one_file};
use crate::args::{ExportArgs, ExportFormat, FileArgs, Theory};
use crate::client::Client;
use crate::exit::{Failure, Result, Status};
use crate::report::{FileResult, check_code, printable};

/// Encoding alone is quick; this is for input that would take for ever.
const EXPORT_TIME: Duration = Duration::from_secs(600);

async fn vcs_of(args: &FileArgs) -> Result<(FileResult, Status)> {
    let (input, mut client) = (one_file::find(&args.file, &args.sources)?, Client::start(&args.engine).await?);
    let result = one_file::verify(
        &mut client,
        &input,
        args,
        v1::Options { list_vcs: true, ..args.engine.options(&args.meaning) },
    )
    .await;
    client.stop().await;
    let result = result?;
    let status = if result.report.verdict() == v1::Verdict::Error { Status::BadInput } else { Status::Success };
    Ok((result, status))
}

/// Where a VC comes from, on one line.
fn heading(result: &FileResult, vc: &v1::ListedVc) -> String {
    let place =
        vc.location.as_ref().map(|at| format!("{}:{}:{}", result.path_of(at), at.line, at.column)).unwrap_or_default();
    printable(&format!("{place}: {} in {}, key {}", check_code(vc.kind()), vc.function, vc.key))
}

pub async fn list(args: &FileArgs) -> Result<Status> {
    let (result, status) = vcs_of(args).await?;
    write_stdout(|out| {
        if result.report.vcs.is_empty() && status == Status::Success {
            writeln!(out, "// Every check is evident without a VC.\ntrue;")?;
        }
        result.report.vcs.iter().try_for_each(|vc| writeln!(out, "// {}\n{}", heading(&result, vc), vc.text))
    })?;
    Ok(status)
}

pub async fn export(args: &ExportArgs) -> Result<Status> {
    let (result, status) = vcs_of(&args.input).await?;
    on_large_stack(|| write_all(&result, args))?;
    Ok(status)
}

fn write_all(result: &FileResult, args: &ExportArgs) -> Result<()> {
    let read = |vc: &v1::ListedVc| {
        let formula = formula_text::read(&vc.text, 32).ok().and_then(|document| document.vc(0).vc.decode().ok());
        formula
            .map(|formula| (heading(result, vc), formula))
            .ok_or_else(|| Failure::service("the coordinator sent a VC that does not read back"))
    };
    let formulas = result.report.vcs.iter().map(read).collect::<Result<Vec<_>>>()?;
    let Some(folder) = &args.output else {
        let text = render(&formulas, args)?;
        return write_stdout(|out| out.write_all(text.as_bytes()));
    };
    std::fs::create_dir_all(folder).map_err(|error| Failure::file("create", folder, error))?;
    let stem = args.input.file.file_stem().filter(|stem| *stem != "-").unwrap_or("stdin".as_ref()).to_string_lossy();
    for (number, formula) in (1..).zip(formulas.chunks(1)) {
        let path = folder.join(format!(
            "{stem}-{number}.{}",
            if matches!(args.format, ExportFormat::Smt2) { "smt2" } else { "cnf" }
        ));
        let text = render(formula, args)?;
        replace_file(&path, |out| out.write_all(text.as_bytes()))
            .map_err(|error| Failure::file("write", &path, error))?;
    }
    Ok(())
}

fn render(formulas: &[(String, Formula)], args: &ExportArgs) -> Result<String> {
    let budget = Budget::new(EXPORT_TIME, args.input.engine.memory_limit.try_into().unwrap_or(usize::MAX));
    let text = match (args.format, args.theory) {
        (ExportFormat::Smt2, Theory::Int) => export::smt2(formulas, Numbers::Integers, &budget),
        (ExportFormat::Smt2, Theory::Bv) => export::smt2(formulas, Numbers::BitVectors, &budget),
        (ExportFormat::Dimacs, _) => {
            export::dimacs(formulas, v1::Encoding::from(args.input.engine.encoding).into(), &budget)
        }
    };
    text.map_err(|reason| Failure { status: Status::Unknown, message: format!("cannot encode a VC: {reason}") })
}
