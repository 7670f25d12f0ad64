//! From the syntax of a `.vc` file to terms. A name that is not declared takes its sort from where it stands.

use rustc_hash::FxHashMap;
use slh_frontend::syntax::MAX_NESTING;

use super::heaps::{Definition, Heap, Heaps, Role};
use super::parse::{Declared, Expr, ExprKind, Item};
use super::{Claim, Document, NamedHeap};
use crate::logic::{Kind, Logic, Op, Sort, Term, Terms};
use crate::source::{Problem, Result, Span};

/// A counterexample shows no more heaps or pointers than this.
const MAX_SHOWN: usize = 24;
/// How deep an expression may be once the definitions that it uses are expanded.
const MAX_EXPANSION_DEPTH: usize = 10 * MAX_NESTING;

#[derive(Clone, Copy)]
pub(super) enum Meaning {
    Term(Term),
    Heap(Heap),
    /// It has a cell in each heap.
    Pointer,
}

pub(super) struct Builder<'e, 'a> {
    pub terms: Terms,
    pub heaps: Heaps<'e, 'a>,
    pub timestamp: u32,
    /// Conditions under which two definitions of one heap are both in force.
    pub clashes: Vec<Term>,
    names: FxHashMap<&'a str, Meaning>,
    /// The names bound since the current formula began, with what they meant before.
    undo: Vec<(&'a str, Option<Meaning>)>,
    /// The names that the current formula or the `let`s before it use, in order.
    used: Vec<&'a str>,
    depth: usize,
}

pub(super) fn build(file: &Item<'_>, width: u8) -> Result<Document> {
    let mut document = Document { claims: Vec::new(), arenas: Vec::new() };
    block(file, Logic { width, sentinels: false }, &mut document)?;
    Ok(document)
}

fn block(item: &Item<'_>, outer: Logic, document: &mut Document) -> Result<()> {
    let Item::Block { width, sentinels, items } = item else { return Ok(()) };
    let logic = Logic { width: width.unwrap_or(outer.width), sentinels: outer.sentinels || *sentinels };
    let (heaps, clashes, names, undo, used) = Default::default();
    let mut builder = Builder { terms: Terms::new(logic), heaps, timestamp: 0, clashes, names, undo, used, depth: 0 };
    let mut own = Vec::new();
    for item in items {
        match item {
            Item::Declare(_, name) | Item::Let(name, _)
                if builder.names.contains_key(name.text) || constant(name.text).is_some() =>
            {
                return Err(Problem::new(name.span, format!("`{}` already has a meaning", name.text)));
            }
            Item::Declare(declared, name) => _ = builder.declare(name.text, *declared),
            Item::Let(name, value) => {
                let meaning = builder.meaning(value, Declared::Int, None)?;
                builder.bind(name.text, meaning);
            }
            Item::Formula(formula) => {
                own.push(document.claims.len());
                document.claims.push(builder.claim(formula)?);
            }
            Item::Block { .. } => block(item, logic, document)?,
        }
    }
    own.into_iter().for_each(|claim| document.claims[claim].arena = document.arenas.len());
    document.arenas.push(builder.terms);
    Ok(())
}

fn constant(name: &str) -> Option<Term> {
    Some(match name {
        "true" => Term::TRUE,
        "false" => Term::FALSE,
        "null" | "NULL" => Term::NULL,
        "INF" => Term::INF,
        "FREED" => Term::FREED,
        "UNSET" => Term::UNSET,
        "zeros" => Term::ZEROS,
        _ => return None,
    })
}

fn sort_name(sort: Sort) -> &'static str {
    match sort {
        Sort::Bool => "a formula",
        Sort::Int => "an integer",
        Sort::Cell => "a pointer",
        Sort::Heap => "a heap",
        Sort::IntField | Sort::CellField => "a field",
    }
}

impl<'e, 'a> Builder<'e, 'a> {
    pub fn bind(&mut self, name: &'a str, meaning: Meaning) {
        self.undo.push((name, self.names.insert(name, meaning)));
    }

    fn declare(&mut self, name: &'a str, declared: Declared) -> Meaning {
        let int = self.terms.logic().int();
        let meaning = match declared {
            Declared::Pointer => Meaning::Pointer,
            Declared::Int => Meaning::Term(self.terms.symbol(Kind::Int(int), 0)),
            Declared::IntField => Meaning::Term(self.terms.symbol(Kind::IntField(int), 0)),
            Declared::Symbol(kind) => {
                let symbol = self.terms.symbol(kind, self.timestamp);
                self.timestamp += u32::from(kind == Kind::Fresh);
                if kind.sort() == Sort::Heap {
                    Meaning::Heap(self.heaps.arbitrary_heap(symbol))
                } else {
                    Meaning::Term(symbol)
                }
            }
        };
        self.bind(name, meaning);
        meaning
    }

    fn claim(&mut self, formula: &'e Expr<'a>) -> Result<Claim> {
        self.undo.clear();
        self.heaps.collect_definitions(&mut self.terms, formula, Role::Conclusion)?;
        let holds = self.term(formula, Sort::Bool)?;
        let clash = self.terms.any(std::mem::take(&mut self.clashes));
        let (failure, exclusive) = (self.terms.not(holds), self.terms.not(clash));
        let (heaps, integers) = self.shown();
        for (name, before) in std::mem::take(&mut self.undo).into_iter().rev() {
            match before {
                Some(meaning) => self.names.insert(name, meaning),
                None => self.names.remove(name),
            };
        }
        Ok(Claim { span: formula.span, failure, exclusive, heaps, integers, arena: 0 })
    }

    /// What a counterexample to the formula just built should show.
    fn shown(&mut self) -> (Vec<NamedHeap>, Vec<(String, Term)>) {
        let mut seen = rustc_hash::FxHashSet::default();
        let used = std::mem::take(&mut self.used).into_iter().filter(|&name| seen.insert(name));
        let used: Vec<(&'a str, Meaning)> = used.filter_map(|name| Some((name, *self.names.get(name)?))).collect();
        let (mut heaps, mut integers) = (Vec::new(), Vec::new());
        for &(name, meaning) in &used {
            match meaning {
                Meaning::Heap(heap) if heaps.len() < MAX_SHOWN => {
                    let pointers = used.iter().filter_map(|&(name, meaning)| match meaning {
                        Meaning::Pointer => Some((name.into(), self.heaps.label(&mut self.terms, heap, name))),
                        Meaning::Term(term) if self.terms.sort(term) == Sort::Cell => Some((name.into(), term)),
                        _ => None,
                    });
                    heaps.push(NamedHeap {
                        name: name.into(),
                        links: heap.links,
                        pointers: pointers.take(MAX_SHOWN).collect(),
                    });
                }
                Meaning::Term(term) if self.terms.as_symbol(term).is_some() => integers.push((name.into(), term)),
                _ => {}
            }
        }
        (heaps, integers)
    }

    /// Gives a heap variable the first of its definitions that is in force, or else its arbitrary value.
    fn resolve_definitions(&mut self, name: &'a str, span: Span) -> Result<()> {
        if self.heaps.being_defined.contains(&name) {
            return Err(Problem::new(
                span,
                format!("the heap `{name}` is defined in terms of itself; give the new heap a new name"),
            ));
        }
        let Some(definitions) = self.heaps.definitions.remove(name) else { return Ok(()) };
        let mut heap = self.heap_named(name, span)?;
        self.heaps.being_defined.push(name);
        let mut any_later = Term::FALSE;
        for Definition { value, guard } in definitions.into_iter().rev() {
            let defined = self.heap(value)?;
            heap = if guard == Term::TRUE {
                defined
            } else {
                self.heaps.choose_heap(&mut self.terms, guard, defined, heap)
            };
            let both = self.terms.and(guard, any_later);
            self.clashes.push(both);
            any_later = self.terms.or(guard, any_later);
        }
        self.heaps.being_defined.pop();
        self.bind(name, Meaning::Heap(heap));
        Ok(())
    }

    /// `new`, `assign`, `lookup` or `update`.
    fn transform(
        &mut self,
        transformer: &str,
        heap: Heap,
        first: &'e Expr<'a>,
        second: Option<&'e Expr<'a>>,
    ) -> Result<Heap> {
        let source = second.map(|second| self.cell(second, Some(heap))).transpose()?.unwrap_or(Term::NULL);
        let to = match transformer {
            "update" => {
                let cell = self.cell(first, Some(heap))?;
                return Ok(Heap { links: self.terms.update(heap.links, cell, source), ..heap });
            }
            "assign" => source,
            "lookup" => self.terms.next(heap.links, source),
            _ => self.terms.symbol(Kind::Fresh, self.timestamp),
        };
        let pointer = self
            .pointer_variable(first)
            .ok_or_else(|| Problem::new(first.span, format!("`{transformer}` needs a pointer variable to set here")))?;
        Ok(self.heaps.moved(heap, pointer, to))
    }

    fn mismatch(&self, wanted: Sort, found: Meaning, span: Span) -> Problem {
        let found = match found {
            Meaning::Term(term) => sort_name(self.terms.sort(term)),
            Meaning::Heap(_) => sort_name(Sort::Heap),
            Meaning::Pointer => "a pointer variable, which has a value only in a heap, as in `alias(h, x, y)`",
        };
        Problem::new(span, format!("expected {}, found {found}", sort_name(wanted)))
    }

    fn term(&mut self, expr: &'e Expr<'a>, sort: Sort) -> Result<Term> {
        match self.meaning(expr, if sort == Sort::Bool { Declared::Symbol(Kind::Bool) } else { Declared::Int }, None)? {
            Meaning::Term(term) if self.terms.sort(term) == sort => Ok(term),
            found => Err(self.mismatch(sort, found, expr.span)),
        }
    }

    pub fn heap(&mut self, expr: &'e Expr<'a>) -> Result<Heap> {
        match self.meaning(expr, Declared::Symbol(Kind::Heap { bounded: true }), None)? {
            Meaning::Heap(heap) => Ok(heap),
            found => Err(self.mismatch(Sort::Heap, found, expr.span)),
        }
    }

    pub fn heap_named(&mut self, name: &'a str, span: Span) -> Result<Heap> {
        match self.look_up(name, Declared::Symbol(Kind::Heap { bounded: true }), span)? {
            Meaning::Heap(heap) => Ok(heap),
            found => Err(self.mismatch(Sort::Heap, found, span)),
        }
    }

    pub fn cell(&mut self, expr: &'e Expr<'a>, heap: Option<Heap>) -> Result<Term> {
        match self.meaning(expr, Declared::Pointer, heap)? {
            Meaning::Term(term) if self.terms.sort(term) == Sort::Cell => Ok(term),
            found => Err(self.mismatch(Sort::Cell, found, expr.span)),
        }
    }

    pub fn pointer_variable(&mut self, expr: &Expr<'a>) -> Option<&'a str> {
        let ExprKind::Name(name) = expr.kind else { return None };
        self.used.push(name);
        matches!(self.look_up(name, Declared::Pointer, expr.span), Ok(Meaning::Pointer)).then_some(name)
    }

    fn look_up(&mut self, name: &'a str, default: Declared, span: Span) -> Result<Meaning> {
        match (constant(name), self.names.get(name)) {
            (Some(Term::FREED | Term::UNSET), _) if !self.terms.logic().sentinels => {
                Err(Problem::new(span, format!("`{name}` needs `sentinels;`")))
            }
            (Some(term), _) => Ok(Meaning::Term(term)),
            (None, Some(&meaning)) => Ok(meaning),
            (None, None) if name == "MAXINT" => Ok(Meaning::Term(self.terms.max_int())),
            // What is not declared is there from the start, before any fresh cell.
            (None, None) => {
                let timestamp = std::mem::take(&mut self.timestamp);
                let meaning = self.declare(name, default);
                self.timestamp = timestamp;
                Ok(meaning)
            }
        }
    }

    /// `default` is what an undeclared name is here, and `heap` gives pointer variables their cells.
    fn meaning(&mut self, expr: &'e Expr<'a>, default: Declared, heap: Option<Heap>) -> Result<Meaning> {
        self.depth += 1;
        if self.depth > MAX_EXPANSION_DEPTH {
            return Err(Problem::new(
                expr.span,
                "these definitions depend on each other too deeply; put them in order",
            ));
        }
        let meaning = match &expr.kind {
            ExprKind::Number(value) => Meaning::Term(self.terms.int(*value)),
            ExprKind::Name(name) => {
                self.resolve_definitions(name, expr.span)?;
                self.used.push(name);
                match (self.look_up(name, default, expr.span)?, heap) {
                    (Meaning::Pointer, Some(heap)) => Meaning::Term(self.heaps.label(&mut self.terms, heap, name)),
                    (meaning, _) => meaning,
                }
            }
            ExprKind::Definition(name, _) => {
                self.resolve_definitions(name, expr.span)?;
                self.used.push(name);
                Meaning::Term(
                    *self
                        .heaps
                        .guards
                        .get(&expr.span)
                        .ok_or_else(|| Problem::new(expr.span, "`=` may define a heap only in a formula"))?,
                )
            }
            ExprKind::Unary("!", operand) => {
                Meaning::Term(self.term(operand, Sort::Bool).map(|operand| self.terms.not(operand))?)
            }
            ExprKind::Unary(_, operand) => {
                Meaning::Term(self.term(operand, Sort::Int).map(|operand| self.terms.neg(operand))?)
            }
            ExprKind::Chain(chain) => Meaning::Term(self.chain(chain)?),
            ExprKind::Call(function, arguments) => self.call(function, arguments, expr.span)?,
            ExprKind::Conditional(parts) => {
                let condition = self.term(&parts[0], Sort::Bool)?;
                match (self.meaning(&parts[1], default, heap)?, self.meaning(&parts[2], default, heap)?) {
                    (Meaning::Heap(then), Meaning::Heap(otherwise)) => {
                        Meaning::Heap(self.heaps.choose_heap(&mut self.terms, condition, then, otherwise))
                    }
                    (Meaning::Term(then), Meaning::Term(otherwise))
                        if self.terms.sort(then) == self.terms.sort(otherwise) =>
                    {
                        Meaning::Term(self.terms.ite(condition, then, otherwise))
                    }
                    _ => return Err(Problem::new(expr.span, "the two sides of `:` must have the same sort")),
                }
            }
        };
        self.depth -= 1;
        Ok(meaning)
    }

    fn chain(&mut self, chain: &'e [(&'a str, Expr<'a>)]) -> Result<Term> {
        let sort = match (chain[1].0, chain) {
            ("<==>" | "==>" | "||" | "&&", _) => Sort::Bool,
            ("+" | "-" | "*" | "/" | "%", _) => Sort::Int,
            ("==" | "!=", [(_, left), (operator, right)]) => {
                let left = match self.meaning(left, Declared::Int, None)? {
                    Meaning::Term(term) if matches!(self.terms.sort(term), Sort::Bool | Sort::Int | Sort::Cell) => term,
                    found => return Err(self.mismatch(Sort::Int, found, left.span)),
                };
                let right = self.term(right, self.terms.sort(left))?;
                return Ok(if *operator == "==" { self.terms.eq(left, right) } else { self.terms.ne(left, right) });
            }
            (_, [_, _]) => Sort::Int,
            _ => return Err(Problem::new(chain[2].1.span, "comparisons do not chain; join them with `&&`")),
        };
        let mut operands = Vec::with_capacity(chain.len());
        for (at, (operator, operand)) in chain.iter().enumerate() {
            let term = self.term(operand, sort)?;
            let is_premise = chain[1].0 == "==>" && at + 1 < chain.len();
            operands.push(if is_premise {
                self.terms.not(term)
            } else if *operator == "-" {
                self.terms.neg(term)
            } else {
                term
            });
        }
        let terms = &mut self.terms;
        Ok(match chain[1].0 {
            "&&" => terms.all(operands),
            "||" | "==>" => terms.any(operands),
            "+" | "-" => terms.sum(operands),
            _ => {
                chain.iter().zip(&operands).skip(1).fold(operands[0], |left, (&(operator, _), &right)| match operator {
                    "<==>" => terms.eq(left, right),
                    "<" => terms.lt(left, right),
                    "<=" => terms.le(left, right),
                    ">" => terms.lt(right, left),
                    ">=" => terms.le(right, left),
                    "*" => terms.mul(left, right),
                    "/" => terms.div(left, right),
                    _ => terms.rem(left, right),
                })
            }
        })
    }

    fn call(&mut self, function: &str, arguments: &'e [Expr<'a>], span: Span) -> Result<Meaning> {
        let arity = match function {
            "bounded" => 1,
            "new" | "alloc" | "isNull" | "circular" | "length" | "next" | "read" => 2,
            "assign" | "lookup" | "update" | "alias" | "isPath" | "pathLength" | "disjoint" | "write" => 3,
            _ => return Err(Problem::new(span, format!("unknown function `{function}`"))),
        };
        if arguments.len() != arity {
            let first = if matches!(function, "read" | "write") { "field" } else { "heap" };
            return Err(Problem::new(
                span,
                format!("`{function}` takes {arity} arguments, the {first} first, not {}", arguments.len()),
            ));
        }
        if matches!(function, "read" | "write") {
            return self.access_field(arguments).map(Meaning::Term);
        }
        let heap = self.heap(&arguments[0])?;
        if matches!(function, "new" | "alloc" | "assign" | "lookup" | "update") {
            return self.transform(function, heap, &arguments[1], arguments.get(2)).map(Meaning::Heap);
        }
        let mut operands = [heap.links, Term::NULL, Term::NULL];
        for (operand, argument) in operands[1..].iter_mut().zip(&arguments[1..]) {
            *operand = self.cell(argument, Some(heap))?;
        }
        let terms = &mut self.terms;
        Ok(Meaning::Term(match function {
            "alias" | "isNull" => terms.eq(operands[1], operands[2]),
            "isPath" => terms.apply(Op::IsPath, &operands),
            "pathLength" => terms.apply(Op::PathLength, &operands),
            "disjoint" => terms.apply(Op::Disjoint, &operands),
            "circular" => terms.circular(heap.links, operands[1]),
            "next" => terms.next(heap.links, operands[1]),
            "bounded" => terms.bounded(heap.links),
            _ => {
                let length = terms.apply(Op::PathLength, &operands);
                terms.capped(length)
            }
        }))
    }

    fn access_field(&mut self, arguments: &'e [Expr<'a>]) -> Result<Term> {
        let (field, entry) = match self.meaning(&arguments[0], Declared::IntField, None)? {
            Meaning::Term(field) if self.terms.sort(field) == Sort::IntField => (field, Sort::Int),
            Meaning::Term(field) if self.terms.sort(field) == Sort::CellField => (field, Sort::Cell),
            found => return Err(self.mismatch(Sort::IntField, found, arguments[0].span)),
        };
        let cell = self.cell(&arguments[1], None)?;
        match arguments.get(2) {
            Some(value) => self.term(value, entry).map(|value| self.terms.write(field, cell, value)),
            None => Ok(self.terms.read(field, cell)),
        }
    }
}
