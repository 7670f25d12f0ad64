//! Verdicts on VCs, to and from their messages.

use slh_core::logic::{Assignment, Cell, Encoding, Link, Model, Vc};

use crate::v1::{self, assignment::Sort};

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Verdict {
    Valid,
    Refuted(Model),
}

impl From<v1::Encoding> for Encoding {
    fn from(encoding: v1::Encoding) -> Self {
        match encoding {
            v1::Encoding::Fast => Self::Fast,
            v1::Encoding::Kernel => Self::Kernel,
        }
    }
}

impl From<Encoding> for v1::Encoding {
    fn from(encoding: Encoding) -> Self {
        match encoding {
            Encoding::Fast => Self::Fast,
            Encoding::Kernel => Self::Kernel,
        }
    }
}

impl From<&Verdict> for v1::Decision {
    fn from(verdict: &Verdict) -> Self {
        let result = match verdict {
            Verdict::Valid => v1::decision::Result::Valid(v1::Valid {}),
            Verdict::Refuted(model) => v1::decision::Result::Counterexample(v1::Model {
                cell_count: model.cell_count,
                values: model.values.iter().map(write_assignment).collect(),
            }),
        };
        Self { result: Some(result), work: 0 }
    }
}

impl v1::Decision {
    /// The only way from a message to a verdict: a counterexample must break the VC on the concrete semantics.
    pub fn confirm(&self, vc: &Vc) -> Result<Verdict, String> {
        let model = match self.result.as_ref().ok_or("the decision is empty")? {
            v1::decision::Result::Valid(_) => return Ok(Verdict::Valid),
            v1::decision::Result::Counterexample(model) => model,
        };
        let values =
            model.values.iter().map(read_assignment).collect::<Option<_>>().ok_or("the counterexample is malformed")?;
        let model = Model { cell_count: model.cell_count, values };
        model.confirm(&vc.decode().map_err(|error| error.to_string())?).map_err(|error| error.to_string())?;
        Ok(Verdict::Refuted(model))
    }
}

fn write_number(number: i128) -> Vec<u8> {
    let redundant_bits = (number ^ number >> 127).leading_zeros() - 1;
    number.to_le_bytes()[..16 - redundant_bits as usize / 8].to_vec()
}

fn read_number(bytes: &[u8]) -> Option<i128> {
    let mut extended = [if *bytes.last()? >= 0x80 { 0xff } else { 0 }; 16];
    extended.get_mut(..bytes.len())?.copy_from_slice(bytes);
    Some(i128::from_le_bytes(extended))
}

fn write_assignment(assignment: &Assignment) -> v1::Assignment {
    let (sort, cells, numbers): (_, Vec<Cell>, Vec<i128>) = match assignment {
        Assignment::Bool(value) => (Sort::Bool, Vec::new(), vec![(*value).into()]),
        Assignment::Int(value) => (Sort::Int, Vec::new(), vec![*value]),
        Assignment::Cell(cell) => (Sort::Cell, vec![*cell], Vec::new()),
        Assignment::Heap(links) => {
            (Sort::Heap, links.iter().map(|link| link.target).collect(), links.iter().map(|link| link.length).collect())
        }
        Assignment::IntField(values) => (Sort::IntField, Vec::new(), values.clone()),
        Assignment::CellField(cells) => (Sort::CellField, cells.clone(), Vec::new()),
    };
    v1::Assignment {
        sort: sort.into(),
        cells: cells.iter().map(|cell| cell.0).collect(),
        numbers: numbers.into_iter().map(write_number).collect(),
    }
}

fn read_assignment(message: &v1::Assignment) -> Option<Assignment> {
    let cells: Vec<Cell> = message.cells.iter().copied().map(Cell).collect();
    let numbers: Vec<i128> = message.numbers.iter().map(|bytes| read_number(bytes)).collect::<Option<_>>()?;
    Some(match (message.sort(), &cells[..], &numbers[..]) {
        (Sort::Bool, [], &[value]) => Assignment::Bool(value != 0),
        (Sort::Int, [], &[value]) => Assignment::Int(value),
        (Sort::Cell, &[cell], []) => Assignment::Cell(cell),
        (Sort::Heap, ..) if cells.len() == numbers.len() => {
            Assignment::Heap(cells.into_iter().zip(numbers).map(|(target, length)| Link { target, length }).collect())
        }
        (Sort::IntField, [], _) => Assignment::IntField(numbers),
        (Sort::CellField, _, []) => Assignment::CellField(cells),
        _ => return None,
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_survive_the_wire() {
        for number in [0, 1, -1, 127, 128, -128, -129, 1 << 64, i128::MAX, i128::MIN] {
            assert_eq!(read_number(&write_number(number)), Some(number));
        }
        assert_eq!(read_number(&[]), None);
        assert_eq!(read_number(&[0; 17]), None);
    }
}
