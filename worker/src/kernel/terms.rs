//! Runs a formula's terms on the kernel.

use std::rc::Rc;

use rustc_hash::FxHashMap;
use slh_core::logic::{Assignment, Cell, Formula, Kind, Link, Model, Op, Sort, Symbol, Term};

use super::graph::{Edge, Edges, Graph, Walk, node};
use crate::budget::Budget;
use crate::sat::{Circuit, Lit, Solver, Word};

/// A truth value, a number with its `INF` flag, or a node.
#[derive(Clone)]
struct Scalar {
    flag: Lit,
    word: Word,
}

impl From<Lit> for Scalar {
    fn from(flag: Lit) -> Self {
        Self { flag, word: Word::constant(0) }
    }
}

impl From<Word> for Scalar {
    fn from(word: Word) -> Self {
        Self { flag: Lit::FALSE, word }
    }
}

pub(super) struct Encoder<'f> {
    formula: &'f Formula,
    pub graph: Graph,
    scalars: FxHashMap<Term, Scalar>,
    /// The heap symbols, as the lookups so far have subdivided them.
    bases: FxHashMap<Term, Edges>,
    /// The other heaps, and the walks in any heap. A lookup puts them out of date.
    derived: FxHashMap<Term, Edges>,
    walks: FxHashMap<(Term, Term), Rc<Walk>>,
    /// The field symbols, by node, as far as there are nodes.
    fields: FxHashMap<Term, Vec<Word>>,
    allocated: usize,
}

impl<'f> Encoder<'f> {
    pub fn new(formula: &'f Formula, budget: &Budget) -> Self {
        let graph = Graph::new(formula, Circuit::new(budget.clone()));
        let (scalars, bases, derived, walks, fields) = Default::default();
        let mut encoder = Self { formula, graph, scalars, bases, derived, walks, fields, allocated: 0 };
        let terms = &formula.terms;
        terms.symbols().iter().zip(formula.symbols()).for_each(|(&term, symbol)| encoder.declare(term, symbol));
        encoder.constrain_heaps();
        for term in terms.below([formula.failure], |term| terms.as_symbol(term).is_some()) {
            if !encoder.graph.circuit.step() {
                return encoder;
            }
            if matches!(terms.sort(term), Sort::Bool | Sort::Int | Sort::Cell) {
                let scalar = encoder.scalar(term);
                encoder.scalars.insert(term, scalar);
            }
        }
        // A bound speaks of every node, so it waits until the lookups have made them all.
        for bound in terms.below([formula.failure], |_| false).into_iter().filter(|&term| terms.op(term) == Op::Bounded)
        {
            encoder.define_bound(bound);
        }
        encoder.graph.circuit.assert(encoder.scalars[&formula.failure].flag);
        encoder
    }

    fn declare(&mut self, term: Term, symbol: Symbol) {
        let graph = &mut self.graph;
        let scalar = match symbol.kind {
            Kind::Bool => graph.circuit.input().into(),
            Kind::Int(ty) => graph.circuit.word(ty.range()).into(),
            Kind::Cell => graph.any_node(symbol.timestamp).into(),
            Kind::Fresh => {
                self.allocated += 1;
                node(graph.sinks + self.allocated - 1).into()
            }
            Kind::Heap { bounded } => {
                self.bases
                    .insert(term, graph.any_heap(symbol.timestamp, self.formula.terms.logic().longest_path(bounded)));
                return;
            }
            Kind::IntField(_) | Kind::CellField => {
                self.fields.insert(term, Vec::new());
                return;
            }
        };
        self.scalars.insert(term, scalar);
    }

    fn constrain_heaps(&mut self) {
        let (terms, graph) = (&self.formula.terms, &mut self.graph);
        let symbols = || terms.symbols().iter().zip(self.formula.symbols());
        let mut starts: Vec<Word> = symbols()
            .filter(|(_, symbol)| symbol.kind.sort() == Sort::Cell)
            .map(|(term, _)| self.scalars[term].word.clone())
            .collect();
        if symbols().any(|(_, symbol)| symbol.kind == Kind::CellField) {
            // A field can lead to nodes that no pointer does.
            starts = (graph.sinks..graph.initial).map(node).collect();
        } else {
            graph.break_symmetry(
                &starts,
                &symbols().filter_map(|(term, _)| self.bases.get(term).cloned()).collect::<Vec<_>>(),
            );
            if self.bases.len() > 1 {
                starts = (graph.sinks..graph.initial).map(node).collect();
            }
        }
        // Without a length in the formula, an edge need only be long enough for the lookups, so no path is too long.
        let has_lengths = terms
            .below([self.formula.failure], |_| false)
            .iter()
            .any(|&term| matches!(terms.op(term), Op::PathLength | Op::Bounded));
        let lookups =
            terms.below([self.formula.failure], |_| false).iter().filter(|&&term| terms.op(term) == Op::Next).count();
        for (term, symbol) in symbols() {
            let Kind::Heap { bounded } = symbol.kind else { continue };
            let (edges, longest) = (&self.bases[term], terms.logic().longest_path(bounded));
            let heaviest = lookups as i128 + 1;
            if !has_lengths && heaviest * graph.initial as i128 <= longest {
                for edge in edges.iter() {
                    let is_light = graph.circuit.at_most(&edge.weight, &Word::constant(heaviest));
                    graph.circuit.assert(is_light);
                }
                continue;
            }
            for start in &starts {
                let walk = graph.walk(edges, start);
                let is_short = graph.is_short(&walk, longest);
                graph.circuit.assert(is_short);
            }
        }
    }

    fn define_bound(&mut self, bound: Term) {
        let (terms, claimed) = (&self.formula.terms, self.scalars[&bound].flag);
        let (edges, graph) = (self.heap(terms.args(bound)[0]), &mut self.graph);
        let each: Vec<Lit> = (graph.sinks..graph.count)
            .map(|start| {
                let walk = graph.walk(&edges, &node(start));
                graph.is_short(&walk, terms.logic().longest_path(true))
            })
            .collect();
        let holds = graph.circuit.all(each);
        let agrees = graph.circuit.iff(claimed, holds);
        graph.circuit.assert(agrees);
    }

    fn heap(&mut self, term: Term) -> Edges {
        let terms = &self.formula.terms;
        for part in terms.below([term], |part| {
            terms.sort(part) != Sort::Heap || self.bases.contains_key(&part) || self.derived.contains_key(&part)
        }) {
            let known = |heap: &Term| self.bases.get(heap).unwrap_or_else(|| &self.derived[heap]);
            let [first, second, third] = terms.operands(part);
            let edges = if terms.op(part) == Op::Update {
                self.graph.update(
                    known(&first),
                    &self.scalars[&second].word,
                    Lit::TRUE,
                    &Edge::to(self.scalars[&third].word.clone()),
                )
            } else {
                let pairs = known(&second).iter().zip(known(&third).iter());
                Rc::new(
                    pairs
                        .map(|(then, otherwise)| {
                            Edge::choose(&mut self.graph.circuit, self.scalars[&first].flag, then, otherwise)
                        })
                        .collect(),
                )
            };
            self.derived.insert(part, edges);
        }
        self.bases.get(&term).unwrap_or_else(|| &self.derived[&term]).clone()
    }

    fn walk(&mut self, heap: Term, start: Term) -> Rc<Walk> {
        let edges = self.heap(heap);
        self.walks
            .entry((heap, start))
            .or_insert_with(|| Rc::new(self.graph.walk(&edges, &self.scalars[&start].word)))
            .clone()
    }

    /// The paper's `Lookup`. Subdividing changes no observation, so it is done to the heap symbol itself.
    fn look_up(&mut self, heap: Term, from: &Word) -> Word {
        if let (1, Some(edges)) = (self.bases.len(), self.bases.values_mut().next()) {
            self.graph.count += 1;
            *edges = self.graph.subdivide(edges, from);
            self.derived.clear();
            self.walks.clear();
        }
        let edges = self.heap(heap);
        let edge = self.graph.edge(&edges, from);
        // With several heap symbols there is a node for the successor from the start.
        let is_one_step = self.graph.circuit.at_most(&edge.weight, &Word::constant(1));
        self.graph.circuit.assert(is_one_step);
        edge.target
    }

    fn choose(&mut self, condition: Lit, then: &Scalar, otherwise: &Scalar) -> Scalar {
        let circuit = &mut self.graph.circuit;
        Scalar {
            flag: circuit.ite(condition, then.flag, otherwise.flag),
            word: circuit.choose(condition, &then.word, &otherwise.word),
        }
    }

    fn read(&mut self, field: Term, at: &Word) -> Scalar {
        let terms = &self.formula.terms;
        let mut entries: FxHashMap<Term, Scalar> = FxHashMap::default();
        for part in terms.below([field], |part| terms.sort(part) != terms.sort(field)) {
            let entry = match (terms.op(part), terms.args(part)) {
                (Op::Symbol(symbol), _) => {
                    let table = self.fields.entry(part).or_default();
                    while table.len() < self.graph.count {
                        table.push(if let Kind::IntField(ty) = symbol.kind {
                            self.graph.circuit.word(ty.range())
                        } else {
                            self.graph.any_node(symbol.timestamp)
                        });
                    }
                    self.graph.select(at, table.iter()).into()
                }
                (Op::Write, [old, cell, value]) => {
                    let here = self.graph.circuit.equal(at, &self.scalars[cell].word);
                    self.choose(here, &self.scalars[value].clone(), &entries[old])
                }
                (Op::Ite, [condition, then, otherwise]) => {
                    self.choose(self.scalars[condition].flag, &entries[then], &entries[otherwise])
                }
                _ => Word::constant(0).into(),
            };
            entries.insert(part, entry);
        }
        entries[&field].clone()
    }

    fn scalar(&mut self, term: Term) -> Scalar {
        let terms = &self.formula.terms;
        let args = terms.args(term);
        let operands: Vec<Scalar> = args.iter().filter_map(|arg| self.scalars.get(arg).cloned()).collect();
        let circuit = &mut self.graph.circuit;
        match (terms.op(term), &operands[..]) {
            (Op::Bool(value), _) => Lit::from(value).into(),
            (Op::Int(value), _) => Word::constant(value).into(),
            (Op::Inf, _) => Lit::TRUE.into(),
            (Op::Freed, _) => node(1).into(),
            (Op::Unset, _) => node(2).into(),
            (Op::Not, [operand]) => (!operand.flag).into(),
            (Op::And, _) => circuit.all(operands.iter().map(|operand| operand.flag)).into(),
            (Op::Ite, [condition, then, otherwise]) => self.choose(condition.flag, then, otherwise),
            (Op::Eq, [left, right]) => {
                let same = circuit.equal(&left.word, &right.word);
                let both_finite = circuit.and(!right.flag, same);
                circuit.ite(left.flag, right.flag, both_finite).into()
            }
            (Op::Le, [left, right]) => {
                let at_most = circuit.at_most(&left.word, &right.word);
                let finite = circuit.and(!left.flag, at_most);
                circuit.or(right.flag, finite).into()
            }
            (op @ (Op::Add | Op::Mul | Op::Div | Op::Rem), _) => calculate(circuit, op, &operands),
            (Op::Read, [cell]) => self.read(args[0], &cell.word),
            (Op::Next, [cell]) => self.look_up(args[0], &cell.word).into(),
            (op @ (Op::PathLength | Op::IsPath), [_, to]) => {
                let walk = self.walk(args[0], args[1]);
                let (reached, word) = self.graph.path_length(&walk, &to.word);
                if op == Op::IsPath { reached.into() } else { Scalar { flag: !reached, word } }
            }
            (Op::Circular, _) => {
                let walk = self.walk(args[0], args[1]);
                self.graph.circular(&walk).into()
            }
            (Op::Disjoint, _) => {
                let (one, other) = (self.walk(args[0], args[1]), self.walk(args[0], args[2]));
                self.graph.disjoint(&one, &other).into()
            }
            (Op::Bounded, _) => circuit.input().into(),
            _ => node(0).into(),
        }
    }

    pub fn model(&self, solver: &Solver) -> Option<Model> {
        let sinks = self.graph.sinks;
        let cell_of =
            |index: usize| Cell(if index < sinks { index } else { index + Cell::SINKS as usize - sinks } as u32);
        let cell = |word: &Word| Some(cell_of(word.value(solver)?.try_into().ok()?));
        // The table of a model has all three sinks.
        fn table<T: Clone + Default>(entries: impl Iterator<Item = Option<T>>, sinks: usize) -> Option<Vec<T>> {
            let mut table: Vec<T> = entries.collect::<Option<_>>()?;
            let at = sinks.min(table.len());
            table.splice(at..at, vec![T::default(); Cell::SINKS as usize - sinks]);
            Some(table)
        }
        let assignment = |(term, symbol): (&Term, Symbol)| {
            Some(match symbol.kind {
                Kind::Bool => Assignment::Bool(solver.value(self.scalars[term].flag)),
                Kind::Int(_) => Assignment::Int(self.scalars[term].word.value(solver)?),
                Kind::Cell | Kind::Fresh => Assignment::Cell(cell(&self.scalars[term].word)?),
                Kind::Heap { .. } => {
                    let link = |(index, edge): (usize, &Edge)| match index < sinks {
                        true => Some(Link::default()),
                        false => Some(Link { target: cell(&edge.target)?, length: edge.weight.value(solver)? }),
                    };
                    Assignment::Heap(table(self.bases[term].iter().enumerate().map(link), sinks)?)
                }
                Kind::IntField(_) => {
                    Assignment::IntField(table(self.fields[term].iter().map(|word| word.value(solver)), sinks)?)
                }
                Kind::CellField => Assignment::CellField(table(self.fields[term].iter().map(cell), sinks)?),
            })
        };
        let values =
            self.formula.terms.symbols().iter().zip(self.formula.symbols()).map(assignment).collect::<Option<_>>()?;
        Some(Model { cell_count: cell_of(self.graph.count).0, values })
    }
}

fn calculate(circuit: &mut Circuit, op: Op, operands: &[Scalar]) -> Scalar {
    let mut infinite: Vec<Lit> = operands.iter().map(|operand| operand.flag).collect();
    let (left, right) = (&operands[0].word, &operands[1].word);
    let word = match op {
        Op::Add => operands[1..].iter().fold(left.clone(), |sum, operand| circuit.add(&sum, &operand.word)),
        Op::Mul => circuit.multiply(left, right),
        _ => {
            infinite.push(circuit.equal(right, &Word::constant(0)));
            let (quotient, remainder) = circuit.divide(left, right);
            if op == Op::Div { quotient } else { remainder }
        }
    };
    Scalar { flag: circuit.any(infinite), word }
}
