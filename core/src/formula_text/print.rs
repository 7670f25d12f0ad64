//! Terms as text. A printed VC reads back to the same bytes.

use std::fmt::Write;

use rustc_hash::FxHashMap;

use crate::logic::{Formula, IntType, Kind, Op, Sort, Term, Terms};

/// Terms that nest deeper are given a name, so that neither a reader nor the parser drowns.
const MAX_DEPTH: usize = 12;

/// How tightly a piece of text binds, as in C.
const CONDITIONAL: u8 = 0;
const OR: u8 = 1;
const AND: u8 = 2;
const COMPARISON: u8 = 3;
const SUM: u8 = 4;
const PRODUCT: u8 = 5;
const ATOM: u8 = 6;

struct Printer<'p> {
    terms: &'p Terms,
    /// Spells a term in the caller's own way, if it has one.
    spell: &'p dyn Fn(Term) -> Option<String>,
}

/// One term, with `spell` naming its symbols and anything else it likes.
pub fn print_term(terms: &Terms, term: Term, spell: &dyn Fn(Term) -> Option<String>) -> String {
    Printer { terms, spell }.text(term, CONDITIONAL)
}

/// A block that stands for the VC.
pub fn print(formula: &Formula) -> String {
    let Formula { terms, failure } = formula;
    let mut text = format!(
        "{{\n  width {};\n{}",
        terms.logic().width,
        if terms.logic().sentinels { "  sentinels;\n" } else { "" }
    );
    let (mut names, mut counts) = (FxHashMap::<Term, String>::default(), FxHashMap::<char, usize>::default());
    let mut new_name = |term: Term| {
        let letter = match terms.sort(term) {
            Sort::Bool => 'b',
            Sort::Int => 'n',
            Sort::Cell => 'p',
            Sort::Heap => 'h',
            Sort::IntField | Sort::CellField => 'f',
        };
        format!("{letter}{}", counts.entry(letter).and_modify(|count| *count += 1).or_insert(1))
    };
    let mut symbols: Vec<_> = terms.symbols().iter().copied().zip(formula.symbols()).collect();
    symbols.sort_by_cached_key(|(_, symbol)| {
        (symbol.timestamp, symbol.kind == Kind::Fresh, sort_name(symbol.kind, terms))
    });
    for group in symbols.chunk_by(|one, other| one.1.kind == other.1.kind) {
        names.extend(group.iter().map(|&(term, _)| (term, new_name(term))));
        let listed: Vec<&str> = group.iter().map(|(term, _)| &*names[term]).collect();
        _ = writeln!(text, "  {} {};", sort_name(group[0].1.kind, terms), listed.join(", "));
    }
    let order = terms.below([*failure], |_| false);
    let (mut uses, mut depths) = (vec![0; terms.count()], vec![0; terms.count()]);
    order.iter().flat_map(|&term| terms.args(term)).for_each(|arg| uses[arg.index()] += 1);
    for &term in order.iter().filter(|&&term| !terms.args(term).is_empty() && term != *failure) {
        let depth = 1 + terms.args(term).iter().map(|arg| depths[arg.index()]).max().unwrap_or(0);
        let is_table = matches!(terms.sort(term), Sort::Heap | Sort::IntField | Sort::CellField);
        depths[term.index()] = depth;
        if is_table
            || depth > MAX_DEPTH
            || uses[term.index()] > 1 && (depth > 2 || terms.args(term).len() > 3 || terms.sort(term) == Sort::Cell)
        {
            let (value, name) = (print_term(terms, term, &|term| names.get(&term).cloned()), new_name(term));
            _ = writeln!(text, "  let {name} = {value};");
            names.insert(term, name);
            depths[term.index()] = 0;
        }
    }
    let printer = Printer { terms, spell: &|term| names.get(&term).cloned() };
    let mut premises = terms.conjuncts(failure).to_vec();
    let conclusion =
        match premises.iter().rposition(|&premise| terms.op(premise) == Op::Not).or(premises.len().checked_sub(1)) {
            Some(at) => printer.denial(premises.remove(at), OR),
            None => "false".into(),
        };
    let premises: Vec<String> = premises.into_iter().map(|premise| printer.text(premise, COMPARISON)).collect();
    let arrow = if premises.is_empty() { "" } else { "\n  ==> " };
    text + "  " + &premises.join("\n  && ") + arrow + &conclusion + ";\n}\n"
}

fn sort_name(kind: Kind, terms: &Terms) -> String {
    let int = |ty: IntType| {
        if ty == terms.logic().int() {
            "int".into()
        } else {
            format!("{}int{}", if ty.signed { "" } else { "u" }, ty.bits)
        }
    };
    match kind {
        Kind::Bool => "bool".into(),
        Kind::Int(ty) => int(ty),
        Kind::Cell => "cell".into(),
        Kind::Fresh => "fresh".into(),
        Kind::Heap { bounded } => if bounded { "heap" } else { "unbounded heap" }.into(),
        Kind::IntField(ty) => int(ty) + " field",
        Kind::CellField => "cell field".into(),
    }
}

fn enclose((text, binding): (String, u8), needed: u8) -> String {
    if binding < needed { format!("({text})") } else { text }
}

impl Printer<'_> {
    fn text(&self, term: Term, needed: u8) -> String {
        (self.spell)(term).unwrap_or_else(|| enclose(self.plain(term), needed))
    }

    fn joined(&self, operands: &[Term], operator: &str, needed: u8) -> String {
        operands.iter().map(|&operand| self.text(operand, needed)).collect::<Vec<_>>().join(operator)
    }

    /// Constants go last, as people write them.
    fn ordered(&self, term: Term) -> Vec<Term> {
        let mut operands = self.terms.args(term).to_vec();
        operands.sort_by_key(|&operand| self.terms.args(operand).is_empty() && self.terms.as_symbol(operand).is_none());
        operands
    }

    /// The text of the term's negation.
    fn denial(&self, term: Term, needed: u8) -> String {
        let denied = match (self.terms.op(term), self.terms.args(term)) {
            _ if (self.spell)(term).is_some() => (format!("!{}", self.text(term, ATOM)), ATOM),
            (Op::Bool(value), _) => ((!value).to_string(), ATOM),
            (Op::Not, &[inner]) => return self.text(inner, needed),
            (Op::And, operands) => {
                (operands.iter().map(|&operand| self.denial(operand, AND)).collect::<Vec<_>>().join(" || "), OR)
            }
            (Op::Eq, _) => (self.joined(&self.ordered(term), " != ", SUM), COMPARISON),
            (Op::Le, &[left, right]) => (self.joined(&[right, left], " < ", SUM), COMPARISON),
            _ => (format!("!{}", self.text(term, ATOM)), ATOM),
        };
        enclose(denied, needed)
    }

    fn plain(&self, term: Term) -> (String, u8) {
        let operands = self.terms.args(term);
        let call = |name: &str| (format!("{name}({})", self.joined(operands, ", ", CONDITIONAL)), ATOM);
        match self.terms.op(term) {
            Op::Bool(value) => (value.to_string(), ATOM),
            Op::Int(value) => (value.to_string(), ATOM),
            Op::Inf => ("INF".into(), ATOM),
            Op::Null => ("NULL".into(), ATOM),
            Op::Freed => ("FREED".into(), ATOM),
            Op::Unset => ("UNSET".into(), ATOM),
            Op::Zeros => ("zeros".into(), ATOM),
            Op::Symbol(symbol) => (format!("s{}", symbol.number), ATOM),
            Op::Not => {
                let is_open = (self.spell)(operands[0]).is_none();
                let binding = match self.terms.op(operands[0]) {
                    Op::And if is_open => OR,
                    Op::Eq | Op::Le if is_open => COMPARISON,
                    _ => ATOM,
                };
                (self.denial(operands[0], CONDITIONAL), binding)
            }
            Op::And => (self.joined(operands, " && ", COMPARISON), AND),
            Op::Ite => {
                (format!("{} ? {}", self.text(operands[0], OR), self.joined(&operands[1..], " : ", OR)), CONDITIONAL)
            }
            Op::Eq => (self.joined(&self.ordered(term), " == ", SUM), COMPARISON),
            Op::Le => (self.joined(operands, " <= ", SUM), COMPARISON),
            Op::Add => (self.sum(term), SUM),
            Op::Mul => (self.joined(operands, " * ", ATOM), PRODUCT),
            Op::Div => (self.joined(operands, " / ", ATOM), PRODUCT),
            Op::Rem => (self.joined(operands, " % ", ATOM), PRODUCT),
            Op::Next => call("next"),
            Op::Update => call("update"),
            Op::PathLength => call("pathLength"),
            Op::IsPath => call("isPath"),
            Op::Circular => call("circular"),
            Op::Disjoint => call("disjoint"),
            Op::Bounded => call("bounded"),
            Op::Forall => unreachable!("no VC has a quantifier"),
            Op::Read => call("read"),
            Op::Write => call("write"),
        }
    }

    fn sum(&self, term: Term) -> String {
        let signed = |operand: Term| match (self.terms.op(operand), self.terms.args(operand)) {
            (Op::Int(value), _) if value < 0 => (true, value.unsigned_abs().to_string()),
            (Op::Mul, &[one, other])
                if (self.spell)(operand).is_none()
                    && [one, other].iter().any(|&factor| self.terms.as_int(factor) == Some(-1)) =>
            {
                (true, self.text(if self.terms.as_int(one) == Some(-1) { other } else { one }, ATOM))
            }
            _ => (false, self.text(operand, PRODUCT)),
        };
        let mut parts: Vec<(bool, String)> = self.ordered(term).into_iter().map(signed).collect();
        parts.sort_by_key(|part| part.0);
        let text: String =
            parts.into_iter().map(|(negative, part)| format!(" {} {part}", if negative { '-' } else { '+' })).collect();
        text.strip_prefix(" + ").map_or_else(|| format!("-{}", &text[3..]), str::to_owned)
    }
}
