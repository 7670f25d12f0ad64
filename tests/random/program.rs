//! Random list programs, one statement to a line.

use std::fmt::{self, Display, Write};

use fastrand::Rng;

pub const POINTERS: [&str; 3] = ["x", "y", "z"];

#[derive(Clone)]
pub enum Pointer {
    Null,
    Variable(usize),
    Next(Box<Pointer>),
}

#[derive(Clone)]
pub enum Number {
    Constant(i64),
    Counter,
    PathLength(Pointer, Pointer),
    Binary(char, Box<Number>, Box<Number>),
}

#[derive(Clone)]
pub enum Condition {
    Choice,
    Same(Pointer, Pointer),
    IsPath(Pointer, Pointer),
    Disjoint(Pointer, Pointer),
    Circular(Pointer),
    DataIs(usize, i64),
    Compare(&'static str, Number, Number),
    Not(Box<Condition>),
    And(Box<Condition>, Box<Condition>),
    Or(Box<Condition>, Box<Condition>),
}

pub enum Statement {
    Assign(usize, Pointer),
    New(usize),
    Link(Pointer, Pointer),
    SetData(usize, i64),
    Count(Number),
    Assume(Condition),
    /// In code, or else in an annotation.
    Assert(Condition, bool),
    If(Condition, Block, Block),
    While(Condition, Option<Condition>, Block),
    Break,
    Continue,
}

/// Each statement with its line.
pub type Block = Vec<(u64, Statement)>;

pub struct Program {
    pub body: Block,
    pub text: String,
    pub has_loop: bool,
}

struct Generator {
    random: Rng,
    pointers: usize,
    program: Program,
    budget: usize,
}

pub fn generate(seed: u64) -> Program {
    let mut random = Rng::with_seed(seed);
    let program =
        Program { body: Vec::new(), text: "List x, y, z; int n; assume(-1 <= n && n <= 1);\n".into(), has_loop: false };
    let mut generator = Generator { pointers: random.usize(2..=3), budget: random.usize(2..=7), random, program };
    let mut body = generator.block(8, false, 0);
    let claim = generator.condition(true, 2);
    body.push((generator.line(format_args!("//@ assert {claim};")), Statement::Assert(claim, false)));
    Program { body, ..generator.program }
}

impl Generator {
    fn line(&mut self, text: fmt::Arguments<'_>) -> u64 {
        writeln!(self.program.text, "{text}").unwrap();
        self.program.text.lines().count() as u64
    }

    fn variable(&mut self) -> usize {
        self.random.usize(..self.pointers)
    }

    fn cell(&mut self) -> Pointer {
        let variable = Pointer::Variable(self.variable());
        if self.random.u8(..6) == 0 { Pointer::Next(variable.into()) } else { variable }
    }

    fn pointer(&mut self) -> Pointer {
        if self.random.u8(..5) == 0 { Pointer::Null } else { self.cell() }
    }

    fn number(&mut self, depth: u8) -> Number {
        match self.random.u8(..if depth == 0 { 7 } else { 10 }) {
            0..=1 => Number::Constant(self.random.i64(0..=3)),
            2..=3 => Number::Counter,
            4..=6 => Number::PathLength(self.cell(), self.pointer()),
            _ => Number::Binary(
                ['+', '+', '+', '-', '-', '*', '/', '%'][self.random.usize(..8)],
                self.number(depth - 1).into(),
                self.number(depth - 1).into(),
            ),
        }
    }

    fn condition(&mut self, in_annotation: bool, depth: u8) -> Condition {
        match self.random.u8(..if depth == 0 { 14 } else { 24 }) {
            0..=2 => Condition::Same(self.cell(), self.pointer()),
            3..=6 => Condition::IsPath(self.cell(), self.pointer()),
            7 => Condition::Disjoint(self.cell(), self.cell()),
            8 => Condition::Circular(self.cell()),
            9 if !in_annotation && self.random.bool() => Condition::DataIs(self.variable(), self.random.i64(0..=1)),
            10 if !in_annotation => Condition::Choice,
            9..=13 => {
                Condition::Compare(["<", "<=", "==", "!="][self.random.usize(..4)], self.number(1), self.number(0))
            }
            14..=17 => Condition::Not(self.condition(in_annotation, depth - 1).into()),
            18..=19 => Condition::And(
                self.condition(in_annotation, depth - 1).into(),
                self.condition(in_annotation, depth - 1).into(),
            ),
            _ => Condition::Or(
                self.condition(in_annotation, depth - 1).into(),
                self.condition(in_annotation, depth - 1).into(),
            ),
        }
    }

    fn block(&mut self, most: usize, in_loop: bool, depth: u8) -> Block {
        let mut block = Block::new();
        while self.budget > 0 && block.len() < most {
            self.budget -= 1;
            block.push(self.statement(in_loop, depth));
        }
        block
    }

    fn statement(&mut self, in_loop: bool, depth: u8) -> (u64, Statement) {
        let (variable, kind) = (self.variable(), self.random.u8(..if depth < 2 { 24 } else { 19 }));
        let statement = match kind {
            0..=1 => Statement::Assign(variable, self.pointer()),
            2..=3 => Statement::Assign(variable, Pointer::Next(Pointer::Variable(self.variable()).into())),
            4..=5 => Statement::New(variable),
            6..=10 => Statement::Link(self.cell(), self.pointer()),
            11 => Statement::SetData(variable, self.random.i64(0..=1)),
            12..=13 => Statement::Count(self.number(1)),
            14 if in_loop => {
                if self.random.bool() {
                    Statement::Break
                } else {
                    Statement::Continue
                }
            }
            14..=16 => Statement::Assume(self.condition(true, 1)),
            17..=18 => Statement::Assert(self.condition(kind == 17, 1), kind == 18),
            19..=21 => return self.choice(in_loop, depth),
            _ => return self.repetition(variable, depth),
        };
        let name = POINTERS[variable];
        let line = match &statement {
            Statement::Assign(_, value) => self.line(format_args!("{name} = {value};")),
            Statement::New(_) => self.line(format_args!("{name} = new();")),
            Statement::Link(cell, target) => self.line(format_args!("{cell}->next = {target};")),
            Statement::SetData(_, value) => self.line(format_args!("{name}->data = {value};")),
            Statement::Count(value) => self.line(format_args!("n = {value};")),
            Statement::Assume(condition) => self.line(format_args!("//@ assume {condition};")),
            Statement::Assert(condition, true) => self.line(format_args!("assert({condition});")),
            Statement::Assert(condition, false) => self.line(format_args!("//@ assert {condition};")),
            Statement::Break => self.line(format_args!("break;")),
            _ => self.line(format_args!("continue;")),
        };
        (line, statement)
    }

    fn choice(&mut self, in_loop: bool, depth: u8) -> (u64, Statement) {
        let condition = self.condition(false, 1);
        let line = self.line(format_args!("if ({condition}) {{"));
        let then = self.block(2, in_loop, depth + 1);
        self.line(format_args!("}} else {{"));
        let most = self.random.usize(..2);
        let otherwise = self.block(most, in_loop, depth + 1);
        self.line(format_args!("}}"));
        (line, Statement::If(condition, then, otherwise))
    }

    fn repetition(&mut self, walker: usize, depth: u8) -> (u64, Statement) {
        self.program.has_loop = true;
        let (walks, name) = (self.random.bool(), POINTERS[walker]);
        let condition = if walks {
            Condition::Not(Condition::Same(Pointer::Variable(walker), Pointer::Null).into())
        } else {
            self.condition(false, 1)
        };
        let invariant = self.random.bool().then(|| self.condition(true, 1));
        let annotation =
            invariant.as_ref().map(|invariant| format!("/*@ loop invariant {invariant}; */ ")).unwrap_or_default();
        let line = self.line(format_args!("{annotation}while ({condition}) {{"));
        let mut body = self.block(3, true, depth + 1);
        if walks {
            let step = Statement::Assign(walker, Pointer::Next(Pointer::Variable(walker).into()));
            body.push((self.line(format_args!("{name} = {name}->next;")), step));
        }
        self.line(format_args!("}}"));
        (line, Statement::While(condition, invariant, body))
    }
}

impl Display for Pointer {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Null => write!(out, "NULL"),
            Self::Variable(index) => write!(out, "{}", POINTERS[*index]),
            Self::Next(cell) => write!(out, "{cell}->next"),
        }
    }
}

impl Display for Number {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Constant(value) => write!(out, "{value}"),
            Self::Counter => write!(out, "n"),
            Self::PathLength(from, to) => write!(out, "pathLength({from}, {to})"),
            Self::Binary(operator, left, right) => write!(out, "({left} {operator} {right})"),
        }
    }
}

impl Display for Condition {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Choice => write!(out, "nondet()"),
            Self::Same(left, right) => write!(out, "{left} == {right}"),
            Self::IsPath(from, to) => write!(out, "isPath({from}, {to})"),
            Self::Disjoint(left, right) => write!(out, "disjoint({left}, {right})"),
            Self::Circular(cell) => write!(out, "circular({cell})"),
            Self::DataIs(cell, value) => write!(out, "{}->data == {value}", POINTERS[*cell]),
            Self::Compare(operator, left, right) => write!(out, "{left} {operator} {right}"),
            Self::Not(inner) => write!(out, "!({inner})"),
            Self::And(left, right) => write!(out, "({left} && {right})"),
            Self::Or(left, right) => write!(out, "({left} || {right})"),
        }
    }
}
