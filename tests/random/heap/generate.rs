//! Composes a C program from a few pieces, each in a random setting. An odd seed plants one fault.

use fastrand::Rng;

use super::piece::{Fault, HELPERS, PIECES, Piece, SETTINGS, SHAPES};
use super::template::expand;
use crate::support::setting;

/// Ways to write the same program. None changes what it does.
const FORMS: [&str; 3] = ["contract", "recursive", "void"];

/// Where a list's head may live: what the file declares, what `main` does first and last, and the head itself. `#` tells
/// two of a kind apart.
const HEADS: [[&str; 4]; 6] = [
    ["", "struct node *list# = NULL;", "", "list#"],
    ["static struct node *@shared#;", "", "", "shared#"],
    ["struct @header# { unsigned size; struct node *head; };", "struct header# own# = {0};", "", "own#.head"],
    ["", "struct node *heads#[2] = {NULL};", "", "heads#[1]"],
    ["", "struct node dummy# = {.next = NULL};", "", "dummy#.next"],
    [
        "struct @box# { struct node *head; int spare; };",
        "struct box# *boxed# = calloc(1, sizeof *boxed#);",
        "free(boxed#);",
        "boxed#->head",
    ],
];

const INCLUDES: &str = "#include <assert.h>\n#include <stddef.h>\n#include <stdio.h>\n#include <stdlib.h>\n#include <string.h>\n#include <unistd.h>\n";

/// A proof's time grows steeply with its loops, so pieces and settings are only added up to this many.
const MAX_LOOPS: usize = 3;

/// Inference takes seconds on these, so they are drawn less often.
const SLOW_PIECES: [&str; 8] =
    ["array-of-heads", "by-value", "copy", "counted-header", "list-of-lists", "payload", "remove-by-slot", "ring"];

const LONG_LIST: &str = "[[any while ($C) $P = cons($N, $P); :: $P = build(); :: do push(&$P); while ($C); pop(&$P);]]";
const SHORT_LIST: &str = "if ($C) push(&$P);";
/// Even without a long list there must be endlessly many runs, or running them all would decide the program.
const NO_LIST: &str = "while (getchar() == 'b') continue;";

/// No run gets past this in the interpreter, so only the proofs can tell that the rest is faulty.
const VEIL: &str = "if (sysconf(_SC_PAGESIZE) < 0) return 0;\n";

pub struct Program {
    /// Its seed, and for a twin the form that was added.
    pub name: String,
    pub text: String,
    /// What it declares for the whole file.
    pub names: Vec<String>,
    pub fault: Option<&'static Fault>,
    /// Its fault may only make a recursion endless. That overflows the stack, which proofs assume not to happen.
    pub may_recurse_for_ever: bool,
}

/// The program of this seed, and for a faulty one perhaps a twin that has one form more.
pub fn generate(seed: u64) -> (Program, Option<Program>) {
    let mut random = Rng::with_seed(seed);
    let has_shapes = seed / 2 % 4 == 3 || setting("SLH_TEST_ONLY_SHAPES", 0) != 0;
    let (pieces, allowed) = if has_shapes { (&*SHAPES, &FORMS[1..]) } else { (&*PIECES, &FORMS[..]) };
    let (forms, mut others): (Vec<_>, Vec<_>) = allowed.iter().copied().partition(|_| random.u8(..4) == 0);
    random.shuffle(&mut others);
    let program = compose(seed.to_string(), pieces, seed % 2 == 1, &forms, random.clone());
    let twin = |form| compose(format!("{seed}-{form}"), pieces, true, &[&forms[..], &[form]].concat(), random.clone());
    let twin = if program.fault.is_some() {
        others.into_iter().map(twin).find(|twin| twin.text != program.text)
    } else {
        None
    };
    (program, twin)
}

struct Draft<'f> {
    random: Rng,
    forms: &'f [&'f str],
    loops: usize,
    definitions: String,
    main: String,
}

fn compose(name: String, pieces: &'static [Piece], is_faulty: bool, forms: &[&str], mut random: Rng) -> Program {
    let mut pieces: Vec<&Piece> =
        pieces.iter().filter(|piece| !SLOW_PIECES.contains(&piece.name) || random.u8(..5) == 0).collect();
    random.shuffle(&mut pieces);
    pieces.truncate(random.usize(1..5));
    while pieces.len() > 1 && loops(&pieces) > MAX_LOOPS {
        pieces.pop();
    }
    let culprit = random.usize(..pieces.len());
    let fault = random.choice(&pieces[culprit].faults);
    let fault = if is_faulty { fault } else { None };

    let main = if is_faulty && random.u8(..4) == 0 { VEIL.into() } else { String::new() };
    let mut draft = Draft { random, forms, loops: loops(&pieces), definitions: String::new(), main };
    let fills: &[&str] = match (uses(&pieces, "$P"), uses(&pieces, "$Q")) {
        (_, true) => &[LONG_LIST, SHORT_LIST],
        (true, false) => &[LONG_LIST],
        (false, false) => &[NO_LIST],
    };
    let (mut heads, endings): (Vec<_>, String) =
        (0..).zip(fills).map(|(number, fill)| draft.add_list(number, fill)).unzip();
    for (number, piece) in pieces.iter().enumerate() {
        draft.random.shuffle(&mut heads);
        draft.add_piece(piece, number, if number == culprit { fault } else { None }, &heads);
    }
    let text = draft.finish(&endings);

    let declared = text.split('@').skip(1).filter_map(|after| after.split(|letter| !is_in_word(letter)).next());
    let names = declared.filter(|name| !name.is_empty()).map(String::from).collect();
    let mut heading = format!("// Made of {}", pieces.iter().map(|piece| piece.name).collect::<Vec<_>>().join(", "));
    heading.extend(fault.map(|fault| format!("; the fault is `{}` in {}", fault.flag, pieces[culprit].name)));
    let code = text.split("//@").map(|between| between.replace('@', "")).collect::<Vec<_>>().join("//@");
    let lines: String = code.lines().filter(|line| !line.trim().is_empty()).flat_map(|line| [line, "\n"]).collect();
    let may_recurse_for_ever =
        forms.contains(&"recursive") && fault.is_some_and(|fault| fault.kinds.contains(&"termination"));
    Program { may_recurse_for_ever, name, text: format!("{heading}.\n{INCLUDES}{lines}"), names, fault }
}

fn is_in_word(letter: char) -> bool {
    letter.is_ascii_alphanumeric() || letter == '_'
}

fn mentions(text: &str, name: &str) -> bool {
    text.split(|letter| !is_in_word(letter)).any(|word| word == name)
}

fn uses(pieces: &[&Piece], list: &str) -> bool {
    pieces.iter().any(|piece| piece.statements.contains(list))
}

/// About how many loops over the heap they need. A list takes one to build it and one to free it.
fn loops(pieces: &[&Piece]) -> usize {
    let texts = pieces.iter().flat_map(|piece| [piece.definitions, piece.statements]);
    let words = texts.flat_map(|text| text.split(|letter| !is_in_word(letter)));
    words.filter(|word| ["while", "for", "clear"].contains(word)).count() + 2 * usize::from(uses(pieces, "$P"))
}

impl Draft<'_> {
    fn expand(&mut self, template: &str, fault: Option<&Fault>) -> String {
        let template = template
            .replace("$C", "[[any getchar() == 'a' :: getchar() == 'a' :: getchar() >= 'a']]")
            .replace("$V", "[[void pass]]")
            .replace("$N", &self.random.u8(2..6).to_string())
            .replace("$S", &self.random.u8(4..10).to_string());
        let flags: Vec<&str> = self.forms.iter().copied().chain(fault.map(|fault| fault.flag)).collect();
        expand(&template, &flags, &mut self.random)
    }

    /// Returns its head, and the statements that free it.
    fn add_list(&mut self, number: usize, fill: &str) -> (String, String) {
        // Most heads are plain variables, which are the quickest to reason about.
        let [definition, start, end, head] = HEADS
            .get(self.random.usize(..3 * HEADS.len()))
            .unwrap_or(&HEADS[0])
            .map(|text| text.replace('#', &number.to_string()));
        let fill = self.expand(fill, None).replace("$P", &head);
        self.definitions += &format!("{definition}\n");
        self.main += &format!("{start}\n{fill}\n");
        (head.clone(), format!("clear({head});\n{head} = NULL;\n{end}\n"))
    }

    fn add_piece(&mut self, piece: &Piece, number: usize, fault: Option<&Fault>, heads: &[String]) {
        let fits = |setting: &&Piece| {
            (!mentions(setting.statements, "while") || self.loops < MAX_LOOPS)
                && (!piece.needs_globals || setting.definitions.is_empty())
        };
        // Half of the pieces stand plainly in `main`.
        let setting = SETTINGS.get(self.random.usize(..2 * SETTINGS.len())).filter(fits).unwrap_or(&SETTINGS[0]);
        self.loops += usize::from(mentions(setting.statements, "while"));
        let both = self.expand(&format!("{}---{}", piece.definitions, piece.statements), fault);
        let (definitions, statements) = both.split_once("---").expect("the mark is outside any brackets");
        let [function, call] = [setting.definitions, setting.statements]
            .map(|template| self.expand(template, None).replace('#', &number.to_string()));
        // In a function of its own, a piece works on that function's lists.
        let inner = statements.replace("$P", "mine").replace("$Q", "other");
        self.definitions += &format!("{definitions}{}", function.replace("$B", &inner));
        self.main += &call.replace("$B", statements).replace("$P", &heads[0]).replace("$Q", &heads[heads.len() - 1]);
    }

    /// Only the helpers that are used go in, since the others would be verified on any heap.
    fn finish(mut self, endings: &str) -> String {
        let mut text = format!("{}int @main(void) {{\n{}{endings}return 0;\n}}\n", self.definitions, self.main);
        for helper in HELPERS.iter().rev() {
            let definition = self.expand(helper.definitions, None);
            if mentions(&text, helper.name) {
                text.insert_str(0, &definition);
            }
        }
        let mut fields = ["int key;", "struct node *next;", "char label[8];", "unsigned mark : 3;"];
        self.random.shuffle(&mut fields);
        let is_used =
            |field: &&str| ["label", "mark"].iter().all(|name| !mentions(field, name) || mentions(&text, name));
        format!("struct @node {{ {} }};\n{text}", fields.into_iter().filter(is_used).collect::<Vec<_>>().join(" "))
    }
}

#[test]
fn each_fault_is_written_into_its_piece() {
    for piece in PIECES.iter().chain(&*SHAPES) {
        let text = [piece.definitions, piece.statements].concat();
        let mut used: Vec<_> = text.split("[[").skip(1).filter_map(|rest| rest.split_whitespace().next()).collect();
        used.retain(|flag| *flag != "any" && !FORMS.contains(flag));
        let declared: std::collections::BTreeSet<_> = piece.faults.iter().map(|fault| fault.flag).collect();
        assert!(!declared.is_empty() && declared == used.into_iter().collect(), "{}", piece.name);
    }
}
