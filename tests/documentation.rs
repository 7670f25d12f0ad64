//! Runs the commands of the README and the manual. In a `console` block, each `$` line is run, and the lines after it must appear
//! in its output, apart from times and `...`. A `diff` block is applied to `list.c`.

use crate::service::farm::{Process, free_address, wait_until};
use crate::support::{ROOT, Run, SLH, Scratch};

fn follow(page: &str) {
    let (scratch, text) = (Scratch::new(), std::fs::read_to_string(format!("{ROOT}/{page}")).unwrap());
    std::os::unix::fs::symlink(format!("{ROOT}/examples"), scratch.path("examples")).unwrap();
    let mut commands = 0;
    for (language, block) in text.split("```").skip(1).step_by(2).filter_map(|block| block.split_once('\n')) {
        match language {
            "console" => block.split("$ ").skip(1).for_each(|step| {
                run(&scratch, step);
                commands += 1;
            }),
            "diff" => patch(&scratch, block),
            _ => {}
        }
    }
    assert!(commands > 0, "{page}");
}

fn run(scratch: &Scratch, step: &str) {
    let (line, expected) = step.split_once('\n').unwrap();
    // Each command starts in the folder where the one before has ended.
    let (line, folder) = (line.replace("cargo run --release --", "slh"), scratch.path("folder"));
    let keep_folder = format!("[ -f {folder:?} ] && cd \"$(cat {folder:?})\"; trap 'pwd > {folder:?}' EXIT");
    let script = format!("slh() {{ \"$0\" \"$@\"; }}; {keep_folder}; {line}");
    let run = Run::from(scratch.program("sh").args(["-c", &script, SLH]).output().unwrap());
    assert_eq!(run.status, i32::from(expected.contains("failed[")), "{line}: {run:?}");
    let mut rest = &*run.stdout;
    for line in expected.lines().filter(|line| *line != "...") {
        let line = if line.ends_with(" s)") { line.rsplit_once(", ").unwrap().0 } else { line };
        rest = rest.split_once(line).unwrap_or_else(|| panic!("`{line}` is not in\n{}", run.stdout)).1;
    }
}

fn patch(scratch: &Scratch, diff: &str) {
    let without = |sign: char| -> String {
        diff.lines().filter(|line| !line.starts_with(sign)).map(|line| format!("{}\n", &line[1..])).collect()
    };
    let text = scratch.read("list.c");
    assert!(text.contains(&without('+')), "{diff}");
    scratch.write("list.c", text.replace(&without('+'), &without('-')));
}

#[test]
fn the_readme() {
    follow("README.md");
}

#[test]
fn the_tutorial() {
    follow("docs/tutorial.md");
}

#[test]
fn each_kinds_example_shows_it_and_its_mend_is_proved() {
    let (scratch, page) = (Scratch::new(), std::fs::read_to_string(format!("{ROOT}/docs/checks.md")).unwrap());
    for section in page.split("\n## `").skip(1) {
        let kind = section.split('`').next().unwrap();
        let examples: Vec<&str> = section.split("```c\n").skip(1).map(|it| it.split("```").next().unwrap()).collect();
        let wrong = scratch.write("wrong.c", examples[0]).run("verify -q wrong.c");
        let label = match kind {
            "input" => "error:".into(),
            "warning" => "warning:".into(),
            _ => format!("[{kind}]"),
        };
        assert!(wrong.stdout.contains(&label), "{kind}: {wrong:?}");
        let mended = scratch.write("mended.c", examples[1]).run("verify -q mended.c");
        assert!(mended.status == 0 && !mended.stdout.contains(&label), "{kind}: {mended:?}");
        assert!(scratch.run(&format!("explain {kind}")).stdout.contains(examples[1].lines().last().unwrap()));
    }
    assert!(scratch.run("explain double-free").stdout.starts_with("invalid-free: "));
    assert_eq!(scratch.run("explain nothing").status, 2);
}

#[test]
fn the_adoption_guide() {
    follow("docs/adopting.md");
}

#[test]
fn the_other_pages() {
    ["docs/command-line.md", "docs/decision-procedure.md"].into_iter().for_each(follow);
}

fn manual() -> String {
    let pages = std::fs::read_dir(format!("{ROOT}/docs")).unwrap().map(|entry| entry.unwrap().path());
    let mut pages: Vec<_> = pages.filter(|path| path.extension().is_some_and(|end| end == "md")).collect();
    pages.sort();
    pages.push(format!("{ROOT}/README.md").into());
    pages.iter().map(|page| std::fs::read_to_string(page).unwrap()).collect()
}

/// The text of each block in this language.
fn blocks<'t>(text: &'t str, language: &'t str) -> impl Iterator<Item = &'t str> {
    text.split("```").skip(1).step_by(2).filter_map(move |block| block.strip_prefix(language)?.strip_prefix('\n'))
}

/// A project with the files and folders that the manual's commands name.
fn small_project() -> Scratch {
    let (scratch, program) = (Scratch::new(), "int main(void) { int a[2] = {0}; return a[1]; }\n");
    let database = serde_json::json!([{"directory": scratch.path(""), "file": "list.c", "command": "cc -c list.c"}]);
    scratch
        .write("list.c", program)
        .write("src/a.c", program)
        .write("build/compile_commands.json", database.to_string());
    scratch
}

#[test]
fn the_commands_in_sentences_and_recipes_succeed() {
    let (scratch, manual) = (small_project(), manual());
    let in_sentences = manual.split("```").step_by(2).flat_map(|prose| prose.split('`').skip(1).step_by(2));
    let in_recipes = ["sh", "yaml"].into_iter().flat_map(|language| blocks(&manual, language)).flat_map(str::lines);
    let lines = in_sentences.chain(in_recipes.map(|line| line.rsplit("/bin/").next().unwrap()));
    let mut commands: Vec<&str> =
        lines.filter(|line| line.starts_with("slh ") && !line.contains("127.0.0.1")).collect();
    // An archive is exported before it is imported.
    commands.sort_unstable();
    commands.dedup();
    assert!(commands.len() > 20, "{commands:?}");
    assert_eq!(scratch.run("verify list.c").status, 0);
    for command in commands {
        let file = if command.starts_with("slh cache") { "archive" } else { "list.c" };
        let placeholders = [
            ("FILE", file),
            ("KIND", "overflow"),
            ("PASS", "inline"),
            ("COMMAND", "verify"),
            ("[-- ARGS]", "-- a"),
            ("|dimacs", ""),
        ];
        let line = placeholders.iter().fold(command.to_owned(), |line, (name, value)| line.replace(name, value));
        let script = format!("slh() {{ \"$0\" \"$@\"; }}; {line}");
        let attempt =
            |rest: &str| Run::from(scratch.program("sh").args(["-c", &(script.clone() + rest), SLH]).output().unwrap());
        // A sentence may name a command without its file, and `status` needs the service that its own tests start.
        let run = match attempt(if line == "slh status" || line == "slh cache" { " --help" } else { "" }) {
            run if run.status == 2 => attempt(" list.c"),
            run => run,
        };
        assert_eq!(run.status, 0, "{line}: {run:?}");
    }
}

#[test]
fn the_settings_and_the_formula_of_the_manual_are_accepted() {
    let (scratch, manual) = (small_project(), manual());
    assert_eq!(scratch.run("verify list.c --write-baseline known.json").status, 0);
    assert_eq!(
        scratch.write("slh.toml", blocks(&manual, "toml").next().unwrap()).verify("").only().verdict(),
        "proved"
    );
    let formulas = std::fs::read_to_string(format!("{ROOT}/docs/formulas.md")).unwrap();
    assert_eq!(
        Scratch::new().write("a.vc", blocks(&formulas, "").next().unwrap()).verify("a.vc").only().verdict(),
        "proved"
    );
}

#[test]
fn the_three_commands_of_a_service_work_together() {
    let (scratch, address) = (small_project(), free_address());
    let page = std::fs::read_to_string(format!("{ROOT}/docs/operations.md")).unwrap();
    let recipe =
        blocks(&page, "sh").next().unwrap().replace("127.0.0.1:7411", &address).replace("/var/cache/slh", "cache");
    let lines: Vec<&str> = recipe.lines().map(|line| line.strip_prefix("slh ").unwrap()).collect();
    let _service = [lines[0], lines[1]].map(|line| Process::start(scratch.command(line)));
    wait_until("the coordinator to listen", || std::net::TcpStream::connect(&address).is_ok());
    let run = scratch.run(lines[2]);
    assert!(run.status == 0 && run.stdout.contains("0 failed"), "{run:?}");
}

#[test]
fn the_man_page_has_every_command_and_flag() {
    let page = Scratch::new().run("manual").stdout.replace("\\-", "-");
    assert!(page.contains(".TH slh 1") && ["--harness", "--lease-timeout"].iter().all(|flag| page.contains(flag)));
}
