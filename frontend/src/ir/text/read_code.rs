//! Reads bodies, contracts and formulas.

use super::read::Reader;
use super::tokens::{LINE_END, Result, numbered};
use super::words::Word;
use crate::ir::{
    Argument, BinaryOp, Block, BlockId, Body, Call, Callee, Choice, Clause, Comparison, Contract, Exit, Formula,
    Instruction, LoopAnnotation, Measure, Moment, Op, Operand, PathFunction, Place, Reg, Register, Role,
};

/// Formulas are read by recursion, so their depth is bounded to fit an ordinary thread's stack.
const MAX_FORMULA_DEPTH: usize = 500;

impl Reader<'_> {
    pub fn contract(&mut self) -> Result<Option<Contract>> {
        if self.line("contract", |_| Ok(()))?.is_none() {
            return Ok(None);
        }
        Ok(Some(Contract {
            requires: self.lines("requires", Self::clause)?,
            ensures: self.lines("ensures", Self::clause)?,
            decreases: self.line("decreases", Self::measure)?,
            assigns: self.lines("assigns", Self::measure)?,
            frees: self.lines("frees", Self::measure)?,
        }))
    }

    pub fn body(&mut self) -> Result<Option<Body>> {
        if matches!(self.tokens.peek(), "" | "type" | "global" | "function") {
            return Ok(None);
        }
        let mut body = Body::default();
        while let Some(role) = self.tokens.eat_word() {
            self.declare(role, &mut body)?;
            while self.tokens.eat(",") {
                self.declare(role, &mut body)?;
            }
            self.tokens.end_line()?;
        }
        body.inlined = self.line("inlined", |reader| reader.list(Self::function_id))?.unwrap_or_default();
        body.moments = self.line("moments", |reader| reader.tokens.number())?.unwrap_or(1);
        while body.blocks.is_empty() || numbered(self.tokens.peek(), 'b').is_some() {
            self.tokens.expect(&format!("b{}", body.blocks.len()))?;
            body.blocks.push(self.block()?);
        }
        self.registers.clear();
        Ok(Some(body))
    }

    fn declare(&mut self, role: Role, body: &mut Body) -> Result<()> {
        let (label, tokens) = (self.tokens.peek(), &mut self.tokens);
        if self.registers.contains_key(label) {
            return tokens.error(format!("`{label}` is declared twice"));
        }
        let register =
            Register { name: tokens.label('%')?, scalar: tokens.scalar()?, role, ty: tokens.optional_type() };
        self.registers.insert(label, body.add_register(register));
        Ok(())
    }

    fn block(&mut self) -> Result<Block> {
        self.tokens.expect(":")?;
        let frame = self.tokens.option("frame")?.unwrap_or(0);
        self.tokens.end_line()?;
        let mut instructions = Vec::new();
        loop {
            if let Some(exit) = self.exit()? {
                self.tokens.end_line()?;
                return Ok(Block { instructions, exit, frame, outcomes: [None; 2] });
            }
            instructions.push(self.instruction()?);
        }
    }

    fn target(&mut self) -> Result<BlockId> {
        self.tokens.take("a block such as `b1`", |token| numbered(token, 'b')).map(BlockId)
    }

    fn moment(&mut self) -> Result<Moment> {
        self.tokens.take("a moment such as `m1`", |token| numbered(token, 'm')).map(Moment)
    }

    fn after_comma<T>(&mut self, item: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        self.tokens.expect(",")?;
        item(self)
    }

    fn exit(&mut self) -> Result<Option<Exit>> {
        Ok(Some(if self.tokens.eat("jump") {
            Exit::Jump(self.target()?)
        } else if self.tokens.eat("branch") {
            Exit::Branch(self.operand()?, self.after_comma(Self::target)?, self.after_comma(Self::target)?)
        } else if self.tokens.eat("return") {
            let has_value = self.tokens.peek() != LINE_END && !self.tokens.peek().starts_with('^');
            Exit::Return(has_value.then(|| self.operand()).transpose()?, self.tokens.span())
        } else if self.tokens.eat("stop") {
            Exit::Stop
        } else {
            return Ok(None);
        }))
    }

    fn instruction(&mut self) -> Result<Instruction> {
        let mut op = if self.tokens.peek().starts_with('%') {
            let to = self.register()?;
            self.tokens.expect("=")?;
            self.op_with_result(to)?
        } else {
            self.op_without_result()?
        };
        let span = self.tokens.span();
        self.tokens.end_line()?;
        if let Op::Loop(annotation) = &mut op {
            let invariants = self.lines("invariant", Self::clause)?;
            let (variant, unroll) = (self.line("variant", Self::measure)?, self.line("unroll", |_| Ok(()))?);
            **annotation = LoopAnnotation { invariants, variant, is_unrolled: unroll.is_some() };
        }
        Ok(Instruction { op, span })
    }

    fn op_with_result(&mut self, to: Reg) -> Result<Op> {
        let second = |reader: &mut Self| reader.after_comma(Self::operand);
        if let Some(op) = self.tokens.eat_word() {
            return Ok(Op::Binary { to, op, left: self.operand()?, right: second(self)? });
        }
        if let Some(comparison) = self.tokens.eat_word() {
            return Ok(Op::Compare { to, comparison, left: self.operand()?, right: second(self)? });
        }
        Ok(match self.tokens.take("a value", Some)? {
            "choose" => Op::Choose { to, choice: self.choice()? },
            "convert" => Op::Convert { to, value: self.operand()? },
            "offset" => Op::Offset {
                to,
                pointer: self.operand()?,
                index: second(self)?,
                scale: self.tokens.number_after("*")?,
                is_member: self.tokens.eat("member"),
            },
            "distance" => Op::Distance { to, left: self.operand()?, right: second(self)? },
            "narrow" => Op::Narrow {
                to,
                pointer: self.operand()?,
                size: self.tokens.eat("size").then(|| self.operand()).transpose()?,
            },
            "widen" => Op::Widen { to, pointer: self.operand()? },
            "allocate" => Op::Allocate { to, size: self.operand()? },
            "load" => Op::Load {
                to,
                from: self.place()?,
                bit_field: self.tokens.bits()?,
                is_volatile: self.tokens.eat("volatile"),
            },
            "call" => self.call(Some(to))?,
            "evaluate" => Op::Evaluate { to, formula: self.formula()?.into() },
            _ => Op::Assign { to, value: self.taken_operand()? },
        })
    }

    /// An operand whose first token was taken in the hope of a keyword.
    fn taken_operand(&mut self) -> Result<Operand> {
        self.tokens.put_back();
        self.operand()
    }

    fn op_without_result(&mut self) -> Result<Op> {
        const WHAT: &str = "an instruction or the block's exit";
        Ok(match self.tokens.take(WHAT, Some)? {
            "step" => Op::Step,
            "loop" => Op::Loop(Box::default()),
            "remember" => Op::Remember(self.moment()?),
            "seal" => Op::Seal(self.operand()?),
            "end" => Op::End(self.list(Self::register)?.into()),
            "store" => {
                Op::Store { to: self.place()?, bit_field: self.tokens.bits()?, value: self.after_comma(Self::operand)? }
            }
            "copy" => Op::Copy {
                to: self.place()?,
                from: self.after_comma(Self::place)?,
                size: self.tokens.number_after("size")?,
                ty: self.tokens.eat("of").then(|| self.tokens.ty()).transpose()?,
            },
            "zero" => Op::Zero { to: self.place()?, size: self.tokens.number_after("size")? },
            "call" => self.call(None)?,
            "assert" => Op::Assert(self.tokens.take("a kind of check", Word::from_word)?, self.clause()?.into()),
            "assume" => Op::Assume(self.clause()?.into()),
            "unmodelled" => Op::Unmodelled(self.tokens.name()?),
            _ => return self.tokens.reject(WHAT),
        })
    }

    fn choice(&mut self) -> Result<Choice> {
        const WHAT: &str = "`unset`, `any`, `input`, `order`, `detour` or `unknown`";
        Ok(match self.tokens.take(WHAT, Some)? {
            "unset" => Choice::Unset,
            "any" => Choice::Any,
            "input" => Choice::Input,
            "detour" => Choice::Detour,
            "unknown" => Choice::Unknown,
            "order" => Choice::Order(self.tokens.number()?),
            _ => return self.tokens.reject(WHAT),
        })
    }

    fn place(&mut self) -> Result<Place> {
        self.tokens.expect("[")?;
        let place = Place { address: self.operand()?, offset: self.tokens.displacement()?, span: self.tokens.span() };
        self.tokens.expect("]")?;
        Ok(place)
    }

    fn call(&mut self, to: Option<Reg>) -> Result<Op> {
        let callee =
            if self.tokens.eat("*") { Callee::Indirect(self.operand()?) } else { Callee::Direct(self.function_id()?) };
        let arguments = self.list(|reader| {
            Ok(Argument { value: reader.operand()?, ty: reader.tokens.ty()?, span: reader.tokens.span() })
        })?;
        let made_for = self.tokens.eat("for").then(|| self.tokens.ty()).transpose()?;
        Ok(Op::Call(Call { to, callee, arguments, made_for }.into()))
    }

    fn clause(&mut self) -> Result<Clause> {
        let span = self.tokens.span();
        Ok(Clause { span, parts: self.list(|reader| Ok((reader.formula()?, reader.tokens.optional_span())))? })
    }

    fn measure(&mut self) -> Result<Measure> {
        Ok(Measure { span: self.tokens.span(), parts: self.list(Self::formula)? })
    }

    fn formulas<const COUNT: usize>(&mut self) -> Result<Box<[Formula; COUNT]>> {
        let parts = self.list(Self::formula)?;
        parts.try_into().or_else(|parts: Vec<_>| {
            self.tokens.error(format!("expected {COUNT} in the brackets, but found {}", parts.len()))
        })
    }

    fn inner_formula(&mut self) -> Result<Box<Formula>> {
        let [inner] = *self.formulas()?;
        Ok(inner.into())
    }

    fn formula(&mut self) -> Result<Formula> {
        if self.depth == MAX_FORMULA_DEPTH {
            return self.tokens.error(format!("formulas are nested more than {MAX_FORMULA_DEPTH} deep"));
        }
        self.depth += 1;
        let formula = self.tokens.take("a formula", Some).and_then(|word| self.formula_after(word));
        self.depth -= 1;
        formula
    }

    fn formula_after(&mut self, word: &str) -> Result<Formula> {
        if let Some(op) = BinaryOp::from_word(word) {
            return Ok(Formula::Binary(op, self.formulas()?));
        }
        if let Some(comparison) = Comparison::from_word(word) {
            return Ok(Formula::Compare(comparison, self.formulas()?));
        }
        if let Some(function) = PathFunction::from_word(word) {
            return Ok(Formula::Path {
                function,
                pointers: self.list(Self::formula)?,
                link: self.tokens.option("link")?,
            });
        }
        Ok(match word {
            "inf" => Formula::Inf,
            "argument" => Formula::Argument(self.tokens.number()?),
            "result" => Formula::Result,
            "at" => Formula::At(self.moment()?, self.inner_formula()?),
            "load" => {
                let scalar = self.tokens.scalar()?;
                self.tokens.expect("[")?;
                let (address, offset) = (self.formula()?.into(), self.tokens.displacement()?);
                self.tokens.expect("]")?;
                Formula::Load { address, offset, scalar, bit_field: self.tokens.bits()? }
            }
            "offset" => {
                let [pointer, index] = self.formulas()?.map(Box::new);
                Formula::Offset { pointer, index, scale: self.tokens.number_after("*")? }
            }
            "convert" => Formula::Convert(self.tokens.integer()?, self.inner_formula()?),
            "not" => Formula::Not(self.inner_formula()?),
            "all" => Formula::All(self.list(Self::formula)?),
            "any" => Formula::Any(self.list(Self::formula)?),
            "valid" => Formula::Valid(self.formulas()?),
            "separated" => Formula::Separated(self.formulas()?),
            "forall" => Formula::Forall {
                variable: self.tokens.number()?,
                parts: self.formulas()?,
                link: self.tokens.number_after("link")?,
            },
            "bound" => Formula::Bound(self.tokens.number()?),
            "if" => Formula::If(self.formulas()?),
            _ => Formula::Operand(self.taken_operand()?),
        })
    }
}
