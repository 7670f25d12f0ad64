//! JUnit XML: a suite for each file and a case for each check. An unknown check is an error, never a skipped test,
//! which CI would show as green. Only what the user has set aside is skipped.

use std::io::{self, Write};

use annotate_snippets::Renderer;
use quick_xml::Writer;
use quick_xml::events::{BytesDecl, BytesText, Event};

use super::diagnostic::check_code;
use super::{Diagnostic, FileResult, Level, printable, text};

type Xml<'w> = Writer<&'w mut dyn Write>;

pub fn write(out: &mut dyn Write, results: &[FileResult]) -> io::Result<()> {
    let mut xml = Writer::new_with_indent(out, b' ', 2);
    xml.write_event(Event::Decl(BytesDecl::new("1.0", Some("UTF-8"), None)))?;
    let root = xml.create_element("testsuites").with_attribute(("name", "slh"));
    root.write_inner_content(|xml| results.iter().try_for_each(|result| suite(xml, result)))?;
    writeln!(xml.into_inner())
}

fn suite(xml: &mut Xml<'_>, result: &FileResult) -> io::Result<()> {
    let (path, of_input) = (printable(&result.report.path), result.input_diagnostics());
    let (errors, warnings): (Vec<_>, Vec<_>) = of_input.partition(|diagnostic| diagnostic.level == Level::Error);
    let mut cases: Vec<_> = (1..).zip(errors).map(|(number, error)| (format!("input {number}"), Some(error))).collect();
    let mut skipped = Vec::new();
    for (check, mark) in result.checks() {
        // The length tells apart the checks of `p->next->next`, which CI would otherwise merge.
        let at =
            check.location.as_ref().map(|at| format!(" at {}:{}+{}", result.describe_line(at), at.column, at.length));
        let name = format!("{}: {}{}", check.function, check_code(check.kind()), at.unwrap_or_default());
        match mark {
            Some(mark) => skipped.push((printable(&name), printable(mark.reason()))),
            None => cases.push((printable(&name), result.diagnose(check))),
        }
    }
    if result.is_unfinished() {
        cases.push(("service".into(), result.input_diagnostics().next()));
    }
    let problems = || cases.iter().flat_map(|case| &case.1);
    let failures = problems().filter(|problem| problem.level == Level::Failed).count();
    let counts = [cases.len() + skipped.len(), failures, problems().count() - failures, skipped.len()]
        .map(|count| count.to_string());
    let attributes = [("name", &*path), ("tests", &counts[0]), ("failures", &counts[1]), ("errors", &counts[2])];
    let attributes = attributes.into_iter().chain((!skipped.is_empty()).then_some(("skipped", &*counts[3])));
    xml.create_element("testsuite").with_attributes(attributes).write_inner_content(|xml| {
        for (name, problem) in &cases {
            let case = xml.create_element("testcase").with_attributes([("classname", &*path), ("name", name)]);
            match problem {
                Some(problem) => case.write_inner_content(|xml| describe(xml, problem))?,
                None => case.write_empty()?,
            };
        }
        for (name, reason) in &skipped {
            let case = xml.create_element("testcase").with_attributes([("classname", &*path), ("name", name)]);
            case.write_inner_content(|xml| {
                xml.create_element("skipped").with_attribute(("message", &**reason)).write_empty().map(drop)
            })?;
        }
        if !warnings.is_empty() {
            let lines: Vec<String> = warnings.iter().map(text::one_line).collect();
            xml.create_element("system-err").write_text_content(BytesText::new(&lines.join("\n")))?;
        }
        Ok(())
    })?;
    Ok(())
}

fn describe(xml: &mut Xml<'_>, problem: &Diagnostic<'_>) -> io::Result<()> {
    xml.create_element(if problem.level == Level::Failed { "failure" } else { "error" })
        .with_attributes([("type", &*problem.code), ("message", &printable(&problem.message))])
        .write_text_content(BytesText::new(&text::render(problem, &Renderer::plain())))?;
    Ok(())
}
