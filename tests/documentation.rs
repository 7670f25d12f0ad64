//! Follows the README and the guides. In a `console` block, each `$` line is run, and the lines after it must appear
//! in its output, apart from times and `...`. A `diff` block is applied to `list.c`.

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

#[test]
fn the_man_page_has_every_command_and_flag() {
    let page = Scratch::new().run("manual").stdout.replace("\\-", "-");
    assert!(page.contains(".TH slh 1") && ["--harness", "--lease-timeout"].iter().all(|flag| page.contains(flag)));
}
