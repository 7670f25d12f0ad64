//! SMT-LIB 2. The heap is reduced to Booleans and depths as for our own solver; the arithmetic is left to the reader.

use std::fmt::Write;

use slh_core::logic::{Formula, IntType, Range};

use crate::arithmetic::{Arithmetic, Definition, Linear, Variable};
use crate::budget::{Budget, GaveUp};
use crate::fast::Encoder;
use crate::sat::{Gate, Lit};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Numbers {
    Integers,
    BitVectors,
}

/// One `(check-sat)` for each formula, after its comment; `unsat` means valid.
pub fn smt2(formulas: &[(String, Formula)], numbers: Numbers, budget: &Budget) -> Result<String, GaveUp> {
    let script = |(comment, formula): &(String, Formula)| {
        let arithmetic = Encoder::complete(formula, budget).numbers;
        arithmetic.circuit.soundness()?;
        Ok(format!("; {comment}\n{}", Script { arithmetic: &arithmetic, numbers, widths: Vec::new() }.write()))
    };
    Ok(formulas.iter().map(script).collect::<Result<Vec<_>, GaveUp>>()?.join("(reset)\n"))
}

struct Script<'s> {
    arithmetic: &'s Arithmetic,
    numbers: Numbers,
    /// By variable, its bits as a signed vector.
    widths: Vec<usize>,
}

fn lit(lit: Lit) -> String {
    match lit {
        Lit::TRUE => "true".into(),
        Lit::FALSE => "false".into(),
        _ if lit.is_negated() => format!("(not b{})", lit.gate()),
        _ => format!("b{}", lit.gate()),
    }
}

fn apply(operator: &str, operands: impl IntoIterator<Item = String>, neutral: &str) -> String {
    match &operands.into_iter().collect::<Vec<_>>()[..] {
        [] => neutral.into(),
        [only] => only.clone(),
        operands => format!("({operator} {})", operands.join(" ")),
    }
}

fn bits_for(range: Range) -> Option<usize> {
    IntType::holding(range.hull(Range::point(-1))).map(|ty| ty.bits.into())
}

impl Script<'_> {
    fn write(mut self) -> String {
        let (arithmetic, circuit) = (self.arithmetic, &self.arithmetic.circuit);
        let logic = match self.numbers {
            Numbers::BitVectors => "QF_BV",
            Numbers::Integers if arithmetic.is_nonlinear() => "QF_NIA",
            Numbers::Integers => "QF_LIA",
        };
        let mut text = format!("(set-logic {logic})\n");
        for (index, info) in arithmetic.variables.iter().enumerate() {
            let width = bits_for(info.range).unwrap_or_else(|| self.exact_width(&info.definition));
            self.widths.push(width);
            let sort = if self.numbers == Numbers::Integers { "Int".into() } else { format!("(_ BitVec {width})") };
            _ = writeln!(text, "(declare-const n{index} {sort})");
        }
        // Lemmas are our own way to arithmetic; the reader gets the definitions instead.
        let clauses: Vec<&[Lit]> = (0..circuit.clause_count())
            .filter(|&index| !arithmetic.is_implied(index))
            .map(|index| circuit.clause_at(index))
            .collect();
        for (index, gate) in circuit.gates().iter().enumerate().skip(1) {
            let definition = match gate {
                Gate::Input => {
                    _ = writeln!(text, "(declare-const b{index} Bool)");
                    continue;
                }
                Gate::Atom(atom) => {
                    let atom = arithmetic.atoms[*atom];
                    self.at_most(
                        &Linear { coefficients: arithmetic.rows[atom.row].coefficients.clone(), constant: 0 },
                        &atom.bound.into(),
                    )
                }
                Gate::And(inputs) => apply("and", inputs.iter().copied().map(lit), "true"),
                Gate::Ite(inputs) => apply("ite", inputs.map(lit), ""),
            };
            _ = writeln!(text, "(define-fun b{index} () Bool {definition})");
        }
        (0..arithmetic.variables.len()).for_each(|index| _ = writeln!(text, "(assert {})", self.definition(index)));
        clauses.into_iter().for_each(|clause| {
            _ = writeln!(text, "(assert {})", apply("or", clause.iter().copied().map(lit), "false"))
        });
        text + "(check-sat)\n"
    }

    fn width(&self, form: &Linear) -> usize {
        let bits = |number: i128| 129 - number.unsigned_abs().leading_zeros() as usize;
        let widest = |of_term: &dyn Fn(usize, i128) -> usize| {
            form.coefficients.iter().map(|term| of_term(self.widths[term.0.0], term.1)).max().unwrap_or(1)
        };
        // Sums are exact modulo the width, so only the result and the operands have to fit.
        match bits_for(self.arithmetic.range(form)) {
            Some(result) => result.max(widest(&|width, _| width)),
            None => {
                widest(&|width, coefficient| width + bits(coefficient)).max(bits(form.constant))
                    + form.coefficients.len()
            }
        }
    }

    /// A width at which the definition cannot wrap.
    fn exact_width(&self, definition: &Definition) -> usize {
        match definition {
            Definition::Free => 128,
            Definition::Product(left, right) => self.width(left) + self.width(right),
            Definition::Choice(_, left, right) => self.width(left).max(self.width(right)),
            Definition::Quotient(left, right) | Definition::Remainder(left, right) => {
                self.width(left).max(self.width(right)) + 1
            }
        }
    }

    fn number(&self, value: i128, width: usize) -> String {
        let size = match self.numbers {
            Numbers::Integers => value.unsigned_abs().to_string(),
            Numbers::BitVectors => {
                format!("(_ bv{} {width})", value.unsigned_abs() & u128::MAX >> 128usize.saturating_sub(width))
            }
        };
        if value < 0 { format!("({} {size})", self.operator("-", "bvneg")) } else { size }
    }

    fn operator<'o>(&self, on_integers: &'o str, on_vectors: &'o str) -> &'o str {
        if self.numbers == Numbers::Integers { on_integers } else { on_vectors }
    }

    fn form(&self, form: &Linear, width: usize) -> String {
        let terms = form.coefficients.iter().map(|&(variable, coefficient)| {
            let extension = if self.numbers == Numbers::Integers { 0 } else { width - self.widths[variable.0] };
            let name = if extension == 0 {
                format!("n{}", variable.0)
            } else {
                format!("((_ sign_extend {extension}) n{})", variable.0)
            };
            match coefficient {
                1 => name,
                -1 => format!("({} {name})", self.operator("-", "bvneg")),
                _ => format!("({} {} {name})", self.operator("*", "bvmul"), self.number(coefficient, width)),
            }
        });
        let constant = (form.constant != 0).then(|| self.number(form.constant, width));
        apply(self.operator("+", "bvadd"), terms.chain(constant), &self.number(0, width))
    }

    fn at_most(&self, left: &Linear, right: &Linear) -> String {
        let width = self.width(left).max(self.width(right));
        format!("({} {} {})", self.operator("<=", "bvsle"), self.form(left, width), self.form(right, width))
    }

    fn definition(&self, index: usize) -> String {
        let (info, variable) = (&self.arithmetic.variables[index], Linear::from(Variable(index)));
        let width = self.exact_width(&info.definition).max(self.widths[index]);
        let zero = self.number(0, width);
        let value = match &info.definition {
            Definition::Free => {
                return format!(
                    "(and {} {})",
                    self.at_most(&info.range.low.into(), &variable),
                    self.at_most(&variable, &info.range.high.into())
                );
            }
            Definition::Choice(condition, then, otherwise) => {
                format!("(ite {} {} {})", lit(*condition), self.form(then, width), self.form(otherwise, width))
            }
            Definition::Product(left, right) => {
                format!("({} {} {})", self.operator("*", "bvmul"), self.form(left, width), self.form(right, width))
            }
            Definition::Quotient(dividend, divisor) | Definition::Remainder(dividend, divisor) => {
                let (top, bottom) = (self.form(dividend, width), self.form(divisor, width));
                let (operator, by_zero) = match info.definition {
                    Definition::Quotient(..) => (self.operator("div", "bvsdiv"), &zero),
                    _ => (self.operator("mod", "bvsrem"), &top),
                };
                // SMT-LIB's integer division leaves a remainder that is never negative; C's rounds toward zero.
                let result = match self.numbers {
                    Numbers::Integers => {
                        format!("(ite (>= {top} 0) ({operator} {top} {bottom}) (- ({operator} (- {top}) {bottom})))")
                    }
                    Numbers::BitVectors => format!("({operator} {top} {bottom})"),
                };
                if divisor.as_constant().is_some_and(|divisor| divisor != 0) {
                    result
                } else {
                    format!("(ite (= {bottom} {zero}) {by_zero} {result})")
                }
            }
        };
        format!("(= {} {value})", self.form(&variable, width))
    }
}
