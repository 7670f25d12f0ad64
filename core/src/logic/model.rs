//! A value for each symbol of a formula, and the rules that such values must obey.

use super::{Formula, Kind, Valuation, Value, World};

/// A cell of a model. The first three are the sinks.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Cell(pub u32);

impl Cell {
    pub const NULL: Self = Self(0);
    pub const FREED: Self = Self(1);
    pub const UNSET: Self = Self(2);
    pub const SINKS: u32 = 3;

    pub fn is_sink(self) -> bool {
        self.0 < Self::SINKS
    }

    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// `length` steps, through cells that nothing else points to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Link {
    pub target: Cell,
    pub length: i128,
}

impl Link {
    pub const fn to(target: Cell) -> Self {
        Self { target, length: 1 }
    }
}

impl Default for Link {
    fn default() -> Self {
        Self::to(Cell::NULL)
    }
}

/// Tables are indexed by cell. Past their end they hold `NULL` or zero.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Assignment {
    Bool(bool),
    Int(i128),
    Cell(Cell),
    Heap(Vec<Link>),
    IntField(Vec<i128>),
    CellField(Vec<Cell>),
}

impl Assignment {
    /// The cells that the value is or points to.
    fn targets(&self) -> Vec<Cell> {
        match self {
            Self::Cell(cell) => vec![*cell],
            Self::Heap(links) => links.iter().map(|link| link.target).collect(),
            Self::CellField(cells) => cells.clone(),
            Self::Bool(_) | Self::Int(_) | Self::IntField(_) => Vec::new(),
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Model {
    /// Counts the sinks too.
    pub cell_count: u32,
    /// By symbol number.
    pub values: Vec<Assignment>,
}

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum ModelError {
    #[error("the counterexample does not fit the formula's symbols")]
    Malformed,
    #[error("a new cell of the counterexample is already in use")]
    NotFresh,
    #[error("a path of the counterexample is longer than the heap allows")]
    TooLong,
    #[error("the counterexample does not break the formula")]
    NotACounterexample,
}

impl Model {
    /// Checks on the concrete semantics that this is a counterexample. Nothing about the model is trusted.
    pub fn confirm(&self, formula: &Formula) -> Result<(), ModelError> {
        self.check_form(formula)?;
        self.check_freshness(formula)?;
        let terms = &formula.terms;
        let mut valuation = Valuation::of(self, terms.symbols());
        for &symbol in terms.symbols() {
            if let (Some(Kind::Heap { bounded }), Value::Heap(heap)) =
                (terms.as_symbol(symbol).map(|symbol| symbol.kind), valuation.value(terms, symbol))
            {
                let limit = terms.logic().longest_path(bounded);
                if !valuation.world.paths_fit(&heap, limit, true) {
                    return Err(ModelError::TooLong);
                }
            }
        }
        match valuation.value(terms, formula.failure) {
            Value::Bool(true) => Ok(()),
            _ => Err(ModelError::NotACounterexample),
        }
    }

    fn check_form(&self, formula: &Formula) -> Result<(), ModelError> {
        let terms = &formula.terms;
        let exists = |cell: &Cell| {
            cell.0 < self.cell_count && (terms.logic().sentinels || !matches!(*cell, Cell::FREED | Cell::UNSET))
        };
        let cells = self.cell_count as usize;
        let longest = terms.logic().longest_path(false);
        let fits = |kind: Kind, value: &Assignment| match (kind, value) {
            (Kind::Bool, Assignment::Bool(_)) | (Kind::Cell, Assignment::Cell(_)) => true,
            (Kind::Int(ty), Assignment::Int(value)) => ty.range().contains(*value),
            (Kind::Fresh, Assignment::Cell(cell)) => !cell.is_sink(),
            (Kind::Heap { .. }, Assignment::Heap(links)) => {
                links.len() <= cells && links.iter().all(|link| (1..=longest).contains(&link.length))
            }
            (Kind::IntField(ty), Assignment::IntField(values)) => {
                values.len() <= cells && values.iter().all(|&value| ty.range().contains(value))
            }
            (Kind::CellField, Assignment::CellField(targets)) => targets.len() <= cells,
            _ => false,
        };
        // No encoding needs more than a few cells for each term, and checking costs their square.
        let well_formed = (Cell::SINKS as usize..=8 * terms.count()).contains(&cells)
            && self.values.len() == terms.symbols().len()
            && formula
                .symbols()
                .zip(&self.values)
                .all(|(symbol, value)| fits(symbol.kind, value) && value.targets().iter().all(exists));
        if well_formed { Ok(()) } else { Err(ModelError::Malformed) }
    }

    fn check_freshness(&self, formula: &Formula) -> Result<(), ModelError> {
        let mut born: Vec<Option<u32>> = vec![None; self.cell_count as usize];
        let symbols = || formula.symbols().zip(&self.values);
        for (symbol, value) in symbols().filter(|(symbol, _)| symbol.kind == Kind::Fresh) {
            if value.targets().iter().any(|cell| born[cell.index()].replace(symbol.timestamp).is_some()) {
                return Err(ModelError::NotFresh);
            }
        }
        for (symbol, value) in symbols().filter(|(symbol, _)| symbol.kind != Kind::Fresh) {
            let unborn = |cell: usize| born[cell].is_some_and(|timestamp| timestamp >= symbol.timestamp);
            let linked_early = match value {
                Assignment::Heap(links) => {
                    links.iter().enumerate().any(|(cell, link)| unborn(cell) && *link != Link::default())
                }
                _ => false,
            };
            if linked_early || value.targets().iter().any(|cell| unborn(cell.index())) {
                return Err(ModelError::NotFresh);
            }
        }
        Ok(())
    }
}

impl World {
    /// The value that an assignment stands for.
    pub(crate) fn adopt(&mut self, assignment: &Assignment) -> Value {
        match assignment {
            Assignment::Bool(value) => Value::Bool(*value),
            Assignment::Int(value) => Value::Int(*value),
            Assignment::Cell(cell) => Value::Cell(*cell),
            Assignment::Heap(links) => Value::Heap(self.add_heap(links.clone())),
            Assignment::IntField(values) => Value::field(values.iter().copied().map(Value::Int), Value::Int(0)),
            Assignment::CellField(cells) => {
                Value::field(cells.iter().copied().map(Value::Cell), Value::Cell(Cell::NULL))
            }
        }
    }
}
