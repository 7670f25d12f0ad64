//! Runs `slh` in a scratch folder and reads its reports.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::process::{Command, Output};

use serde_json::Value;
use tempfile::TempDir;

pub const ROOT: &str = env!("CARGO_MANIFEST_DIR");
pub const SLH: &str = env!("CARGO_BIN_EXE_slh");

pub struct Scratch(TempDir);

impl Scratch {
    pub fn new() -> Self {
        Self(tempfile::Builder::new().prefix("slh-test").tempdir().unwrap())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) -> &Self {
        std::fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        std::fs::write(self.path(name), contents).unwrap();
        self
    }

    pub fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    /// A command that runs here, free of the caller's own settings.
    pub fn program(&self, program: impl AsRef<std::ffi::OsStr>) -> Command {
        let mut command = Command::new(program);
        let is_setting = |name: &str| {
            let is_for_git = name.starts_with("GIT_");
            name.starts_with("SLH_") || name.contains("COLOR") || name.to_uppercase().ends_with("_PROXY") || is_for_git
        };
        for (name, _) in std::env::vars().filter(|(name, _)| is_setting(name)) {
            command.env_remove(name);
        }
        command.current_dir(self.0.path());
        command
    }

    /// `line` is split at spaces.
    pub fn command(&self, line: &str) -> Command {
        let mut command = self.program(SLH);
        command.args(line.split_whitespace().map(|word| word.replace("$ROOT", ROOT)));
        command
    }

    pub fn run(&self, line: &str) -> Run {
        Run::from(self.command(line).output().unwrap())
    }

    pub fn verify(&self, arguments: &str) -> Report {
        self.run(&format!("verify --format json {arguments}")).report()
    }
}

/// A folder that outlives the test, for the generated programs that it found fault with. It starts empty.
pub struct Evidence(PathBuf);

impl Evidence {
    pub fn new(name: &str) -> Self {
        let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join(name);
        if folder.exists() {
            std::fs::remove_dir_all(&folder).unwrap();
        }
        Self(folder)
    }

    pub fn keep(&self, name: &str, text: &str) -> PathBuf {
        let path = self.0.join(name);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(&path, text).unwrap();
        path
    }
}

#[derive(Debug)]
pub struct Run {
    pub status: i32,
    pub stdout: String,
    pub stderr: String,
}

impl From<Output> for Run {
    fn from(output: Output) -> Self {
        let text = |bytes| String::from_utf8_lossy(bytes).into_owned();
        Self { status: output.status.code().unwrap_or(-1), stdout: text(&output.stdout), stderr: text(&output.stderr) }
    }
}

impl Run {
    pub fn report(self) -> Report {
        let json = serde_json::from_str(&self.stdout).unwrap_or_else(|error| panic!("{error}: {self:?}"));
        Report { json, status: self.status, stderr: self.stderr }
    }
}

#[derive(Debug)]
pub struct Report {
    pub json: Value,
    pub status: i32,
    pub stderr: String,
}

impl Report {
    pub fn files(&self) -> Vec<File<'_>> {
        self.json["files"].as_array().unwrap().iter().map(File).collect()
    }

    pub fn only(&self) -> File<'_> {
        assert_eq!(self.files().len(), 1, "{self:?}");
        self.files()[0]
    }

    pub fn count(&self, what: &str) -> u64 {
        self.json["summary"][what].as_u64().unwrap()
    }

    /// Every check's place and verdict, which must not depend on caches, workers or timing.
    pub fn verdicts(&self) -> Vec<String> {
        let of_file = |file: File<'_>| {
            let checks = file
                .checks()
                .iter()
                .map(|check| format!(" {}:{} {} {}", check["line"], check["column"], check["kind"], check["verdict"]));
            format!("{} {}{}", file.path(), file.verdict(), checks.collect::<String>())
        };
        self.files().into_iter().map(of_file).collect()
    }
}

#[derive(Clone, Copy, Debug)]
pub struct File<'r>(pub &'r Value);

impl<'r> File<'r> {
    pub fn path(self) -> &'r str {
        self.0["path"].as_str().unwrap()
    }

    pub fn verdict(self) -> &'r str {
        self.0["verdict"].as_str().unwrap()
    }

    pub fn checks(self) -> &'r [Value] {
        self.0["checks"].as_array().unwrap()
    }

    pub fn first_failure(self) -> &'r Value {
        self.checks()
            .iter()
            .find(|check| check["verdict"] == "failed")
            .unwrap_or_else(|| panic!("nothing failed: {self:?}"))
    }

    /// The lines and kinds of the checks with this verdict.
    pub fn with_verdict(self, verdict: &str) -> BTreeSet<(u64, &'r str)> {
        let chosen = self.checks().iter().filter(|check| check["verdict"] == verdict);
        chosen.map(|check| (check["line"].as_u64().unwrap(), check["kind"].as_str().unwrap())).collect()
    }

    /// The lines and kinds of the failures for which a real run was found.
    pub fn bugs(self) -> Vec<(u64, String)> {
        let chosen = self.checks().iter().filter(|check| check["cause"] == "bug");
        chosen.map(|check| (check["line"].as_u64().unwrap(), check["kind"].as_str().unwrap().into())).collect()
    }

    /// Each as `line: message`.
    pub fn diagnostics(self, severity: &str) -> Vec<String> {
        let chosen =
            self.0["diagnostics"].as_array().unwrap().iter().filter(|diagnostic| diagnostic["severity"] == severity);
        chosen
            .map(|diagnostic| format!("{}: {}", diagnostic["line"], diagnostic["message"].as_str().unwrap()))
            .collect()
    }

    /// In the form of an `// expect:` line.
    pub fn outcome(self) -> String {
        let failed: Vec<String> =
            self.with_verdict("failed").iter().map(|(line, kind)| format!("{kind} {line}")).collect();
        if self.verdict() == "failed" { failed.join(", ") } else { self.verdict().into() }
    }
}

/// Verifies programs whose first line is `// expect: OUTCOME`.
pub fn expect_first_lines(arguments: &str) -> Report {
    let report = Scratch::new().verify(&format!("--no-cache --timeout 120 {arguments}"));
    let wrong = report.files().into_iter().filter_map(|file| {
        let text = std::fs::read_to_string(Path::new(file.path())).unwrap();
        let expected =
            text.lines().next().and_then(|line| line.strip_prefix("// expect: ")).unwrap_or("an `expect` line");
        (expected != file.outcome()).then(|| format!("{}: expected {expected}, got {}", file.path(), file.outcome()))
    });
    assert_eq!(wrong.collect::<Vec<_>>(), [""; 0]);
    report
}

pub struct Case {
    /// A name for it, with its language's extension.
    pub file: String,
    pub flags: String,
    pub text: String,
}

/// The cases of a file under `tests/cases`. Each starts with a line `=== NAME [FLAGS]`. Text before the first case is
/// put before each.
pub fn cases(name: &str) -> Vec<Case> {
    let text = std::fs::read_to_string(format!("{ROOT}/tests/cases/{name}")).unwrap();
    let mut pieces = text.split("=== ");
    let (preamble, extension) = (pieces.next().unwrap(), name.rsplit('.').next().unwrap());
    let case = |piece: &str| {
        let (heading, body) = piece.split_once('\n').unwrap();
        let (title, flags) = heading.split_once(' ').unwrap_or((heading, ""));
        Case { file: format!("{title}.{extension}"), flags: flags.into(), text: format!("{preamble}{body}") }
    };
    pieces.map(case).collect()
}

/// Verifies those cases. A line that ends in `//! MARK, MARK` expects there a failed check of that kind,
/// `unknown KIND`, `error TEXT` or `warning TEXT`. Nothing else may fail.
pub fn expect_cases(name: &str) {
    let (scratch, mut flag_sets) = (Scratch::new(), Vec::new());
    for Case { file, flags, text } in cases(name) {
        if !flag_sets.contains(&flags) {
            flag_sets.push(flags.clone());
        }
        let path = format!("{}/{file}", flag_sets.iter().position(|known| *known == flags).unwrap());
        assert!(!scratch.path(&path).exists(), "two cases are called {file}");
        scratch.write(&path, text);
    }
    let mut wrong = Vec::new();
    for (folder, flags) in flag_sets.iter().enumerate() {
        for file in scratch.verify(&format!("--no-cache --timeout 120 {flags} {folder}")).files() {
            wrong.extend(compare_with_marks(file, &scratch.read(file.path())));
        }
    }
    assert!(!flag_sets.is_empty() && wrong.is_empty(), "\n{}", wrong.join("\n"));
}

fn compare_with_marks(file: File<'_>, text: &str) -> Option<String> {
    let mut found: Vec<String> =
        file.with_verdict("failed").iter().map(|(line, kind)| format!("{line}: {kind}")).collect();
    found.extend(file.with_verdict("unknown").iter().map(|(line, kind)| format!("{line}: unknown {kind}")));
    for severity in ["error", "warning"] {
        found.extend(
            file.diagnostics(severity).iter().map(|diagnostic| diagnostic.replacen(": ", &format!(": {severity} "), 1)),
        );
    }
    let marks = (1..).zip(text.lines()).filter_map(|(line, content)| Some((line, content.split_once("//! ")?.1)));
    let mut missing = Vec::new();
    for (line, mark) in
        marks.flat_map(|(line, marks)| marks.trim_end_matches(" */").split(", ").map(move |mark| (line, mark)))
    {
        let (word, detail) = mark.split_once(' ').unwrap_or((mark, ""));
        match found.iter().position(|entry| entry.starts_with(&format!("{line}: {word}")) && entry.contains(detail)) {
            Some(at) => _ = found.remove(at),
            None => missing.push(format!("{line}: {mark}")),
        }
    }
    (!missing.is_empty() || !found.is_empty())
        .then(|| format!("{}: missing {missing:?}, unexpected {found:?}", file.path()))
}

/// A count that an environment variable can raise for a long run.
pub fn setting(name: &str, default: u64) -> u64 {
    std::env::var(name).map_or(default, |value| value.parse().unwrap())
}
