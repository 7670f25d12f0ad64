//! Program terms as the text of annotations.

use rustc_hash::FxHashMap;

use crate::formula_text::print_term;
use crate::logic::{Op, Term, Terms};
use crate::program::{Binding, Procedure, Role, Side, through};

/// Stands in the text for whatever no annotation can say.
const UNSPEAKABLE: &str = "\0";

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Placement {
    Loop,
    Function(Side),
}

pub(super) struct Spelling {
    names: FxHashMap<Term, String>,
    /// By class: what its link is called, and how a pointer to a cell is declared.
    links: Vec<(usize, String)>,
    cell_types: Vec<(usize, String)>,
    /// The pointers to what holds a list, which may call their link something else.
    holders: Vec<Term>,
    data_fields: Vec<(usize, String, Term)>,
    pointer_fields: Vec<(usize, String, Term)>,
    implicit: Vec<Term>,
    heaps: Vec<Term>,
    placement: Placement,
}

impl Spelling {
    pub fn new(procedure: &Procedure, bindings: &[Binding], placement: Placement) -> Self {
        Self {
            names: bindings
                .iter()
                .filter(|binding| !binding.name.is_empty())
                .map(|binding| (binding.value, binding.name.clone()))
                .collect(),
            links: procedure.link_names.clone(),
            cell_types: procedure.cell_types.clone(),
            holders: bindings.iter().filter(|it| matches!(it.role, Role::Holder { .. })).map(|it| it.value).collect(),
            pointer_fields: procedure.pointer_fields.clone(),
            data_fields: procedure.data_fields.clone(),
            implicit: Vec::new(),
            heaps: procedure.heaps.clone(),
            placement,
        }
    }

    /// The class of the cells that have this data field.
    pub fn class_of(&self, field: Term) -> Option<usize> {
        self.data_fields.iter().find(|known| known.2 == field).map(|known| known.0)
    }

    fn of_class<'s>(&self, texts: &'s [(usize, String)], heap: Term) -> Option<&'s str> {
        texts.iter().find(|text| self.heaps.get(text.0) == Some(&heap)).map(|text| &*text.1)
    }

    /// Gives the variable of a quantifier a name that hides no other.
    pub fn name_bound(&mut self, variable: Term, wanted: &str) {
        let is_word = |letter: char| letter.is_alphanumeric() || letter == '_';
        let mut name = wanted.to_owned();
        while self.names.values().any(|known| known.split(|letter| !is_word(letter)).any(|word| word == name)) {
            name.push('_');
        }
        self.names.insert(variable, name);
    }

    pub fn name_call(&mut self, terms: &Terms, term: Term, function: &str, argument: Term) {
        if let Some(argument) = self.text(terms, argument)
            && term != Term::TRUE
        {
            let (term, sign) = terms.negated(term).map_or((term, ""), |inner| (inner, "!"));
            self.names.entry(term).or_insert(format!("{sign}{function}({argument})"));
        }
    }

    /// The term may be guessed though it has no text, since it is guessed even without inference.
    pub fn leave_implicit(&mut self, terms: &Terms, term: Term) {
        self.implicit.push(terms.negated(term).unwrap_or(term));
    }

    pub fn is_sayable(&self, terms: &Terms, term: Term) -> bool {
        self.implicit.contains(&term) || self.text(terms, term).is_some()
    }

    pub fn name_earlier(&mut self, terms: &Terms, now: Term, earlier: Term) {
        if let Some(text) = self.text(terms, now) {
            let text = if self.placement == Placement::Loop {
                format!("\\at({text}, LoopEntry)")
            } else {
                format!("\\old({text})")
            };
            self.names.entry(earlier).or_insert(text);
        }
    }

    pub fn text(&self, terms: &Terms, term: Term) -> Option<String> {
        Some(self.print(terms, term).replace("!!", "")).filter(|text| !text.contains(UNSPEAKABLE))
    }

    fn print(&self, terms: &Terms, term: Term) -> String {
        print_term(terms, term, &|part| self.spell(terms, part))
    }

    fn spell(&self, terms: &Terms, term: Term) -> Option<String> {
        if let Some(name) = self.names.get(&term) {
            return Some(name.clone());
        }
        let call = |function: &str, cells: &[Term]| {
            format!("{function}({})", cells.iter().map(|&cell| self.print(terms, cell)).collect::<Vec<_>>().join(", "))
        };
        Some(match (terms.op(term), terms.args(term)) {
            (Op::Int(value), _) if value == terms.logic().max_int() => "MAXINT".into(),
            (Op::Ite, &[_, length, cap])
                if terms.as_int(cap) == Some(terms.logic().max_int())
                    && matches!(terms.args(length), &[heap, _, Term::NULL] if self.heaps.contains(&heap)) =>
            {
                call("length", &terms.args(length)[1..2])
            }
            (Op::PathLength, [heap, cells @ ..]) if self.heaps.contains(heap) => call("pathLength", cells),
            (Op::IsPath, [heap, cells @ ..]) if self.heaps.contains(heap) => call("isPath", cells),
            (Op::Circular, [heap, cells @ ..]) if self.heaps.contains(heap) => call("circular", cells),
            (Op::Disjoint, [heap, cells @ ..]) if self.heaps.contains(heap) => call("disjoint", cells),
            (Op::Next, [heap, cell]) if !self.holders.contains(cell) => match self.of_class(&self.links, *heap) {
                Some(link) => through(&self.print(terms, *cell), link),
                None => UNSPEAKABLE.into(),
            },
            (Op::Forall, &[heap, first, variable, body]) => match self.of_class(&self.cell_types, heap) {
                Some(ty) => {
                    let [first, variable, body] = [first, variable, body].map(|part| self.print(terms, part));
                    format!("(\\forall {ty}{variable}; isPath({first}, {variable}) ==> {body})")
                }
                None => UNSPEAKABLE.into(),
            },
            (Op::Read, [field, cell]) => {
                match self.data_fields.iter().chain(&self.pointer_fields).find(|known| known.2 == *field) {
                    Some((_, name, _)) => through(&self.print(terms, *cell), &format!(".{name}")),
                    None => UNSPEAKABLE.into(),
                }
            }
            (
                Op::Bool(_)
                | Op::Int(_)
                | Op::Inf
                | Op::Null
                | Op::Not
                | Op::And
                | Op::Ite
                | Op::Eq
                | Op::Le
                | Op::Add
                | Op::Mul
                | Op::Div
                | Op::Rem,
                _,
            ) => return None,
            _ => UNSPEAKABLE.into(),
        })
    }
}
