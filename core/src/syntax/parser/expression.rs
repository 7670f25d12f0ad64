//! Expressions, in code and in annotations.

use super::{Meaning, Parser};
use crate::source::{Problem, Result, Span};
use crate::syntax::ast::{BinaryOp, Expr, ExprKind, Moment, Storage, UnaryOp};
use crate::syntax::lexer::TokenKind;
use crate::syntax::types::Integer;
use crate::syntax::{Dialect, constant};

const RELATIONAL: u8 = 9;

/// An operator and how tightly it binds.
fn binary_operator(text: &str) -> Option<(BinaryOp, u8)> {
    Some(match text {
        "<==>" => (BinaryOp::Iff, 1),
        "==>" => (BinaryOp::Implies, 2),
        "||" => (BinaryOp::Or, 3),
        "&&" => (BinaryOp::And, 4),
        "|" => (BinaryOp::BitOr, 5),
        "^" => (BinaryOp::BitXor, 6),
        "&" => (BinaryOp::BitAnd, 7),
        "==" => (BinaryOp::Eq, 8),
        "!=" => (BinaryOp::Ne, 8),
        "<" => (BinaryOp::Lt, RELATIONAL),
        "<=" => (BinaryOp::Le, RELATIONAL),
        ">" => (BinaryOp::Gt, RELATIONAL),
        ">=" => (BinaryOp::Ge, RELATIONAL),
        "<<" => (BinaryOp::ShiftLeft, 10),
        ">>" => (BinaryOp::ShiftRight, 10),
        "+" => (BinaryOp::Add, 11),
        "-" => (BinaryOp::Sub, 11),
        "*" => (BinaryOp::Mul, 12),
        "/" => (BinaryOp::Div, 12),
        "%" => (BinaryOp::Rem, 12),
        _ => return None,
    })
}

fn step_operator(text: &str) -> BinaryOp {
    if text == "++" { BinaryOp::Add } else { BinaryOp::Sub }
}

impl<'a> Parser<'a, '_> {
    fn finish(&self, kind: ExprKind<'a>, start: Span) -> Expr<'a> {
        Expr { kind, span: self.since(start) }
    }

    pub(super) fn expression(&mut self) -> Result<Expr<'a>> {
        let start = self.peek().span;
        let first = self.assignment()?;
        let mut rest = Vec::new();
        while self.eat(",") {
            rest.push((BinaryOp::Comma, self.assignment()?));
        }
        Ok(if rest.is_empty() { first } else { self.finish(ExprKind::Chain(first.into(), rest), start) })
    }

    pub(super) fn assignment(&mut self) -> Result<Expr<'a>> {
        let start = self.peek().span;
        let target = self.conditional()?;
        let op = match self.peek().text {
            "=" => None,
            text @ ("+=" | "-=" | "*=" | "/=" | "%=" | "&=" | "|=" | "^=" | "<<=" | ">>=") => {
                binary_operator(&text[..text.len() - 1]).map(|(op, _)| op)
            }
            _ => return Ok(target),
        };
        self.note_change(&target)?;
        self.advance();
        let value = self.nested(Self::assignment)?;
        Ok(self.finish(ExprKind::Assign(op, target.into(), value.into()), start))
    }

    fn note_change(&mut self, target: &Expr<'a>) -> Result<()> {
        if self.in_annotation {
            return Err(Problem::new(target.span, "an annotation cannot assign; to compare, write `==`"));
        }
        self.note_exposed(target);
        Ok(())
    }

    fn note_exposed(&mut self, target: &Expr<'a>) {
        if let ExprKind::Variable(id) = target.kind {
            self.unit.variables[id.0].changes = true;
        }
    }

    pub(super) fn conditional(&mut self) -> Result<Expr<'a>> {
        let start = self.peek().span;
        let condition = self.binary(1)?;
        if !self.eat("?") {
            return Ok(condition);
        }
        let then = self.nested(Self::expression)?;
        self.expect(":")?;
        let otherwise = self.nested(Self::conditional)?;
        Ok(self.finish(ExprKind::Conditional(Box::new([condition, then, otherwise])), start))
    }

    fn binary(&mut self, weakest: u8) -> Result<Expr<'a>> {
        let start = self.peek().span;
        let mut left = self.unary()?;
        while let Some((_, level)) = binary_operator(self.peek().text).filter(|&(_, level)| level >= weakest) {
            let mut rest = Vec::new();
            while let Some((op, _)) = binary_operator(self.peek().text).filter(|&(_, other)| other == level) {
                if level == RELATIONAL && self.in_annotation && !rest.is_empty() {
                    let message = "comparisons do not chain; write `a < b && b < c`";
                    return Err(Problem::new(self.peek().span, message));
                }
                self.advance();
                rest.push((op, self.binary(level + 1)?));
            }
            left = self.finish(ExprKind::Chain(left.into(), rest), start);
        }
        Ok(left)
    }

    fn unary(&mut self) -> Result<Expr<'a>> {
        let token = self.peek();
        let op = match token.text {
            "+" => UnaryOp::Plus,
            "-" => UnaryOp::Minus,
            "!" => UnaryOp::Not,
            "~" => UnaryOp::Complement,
            "*" => UnaryOp::Dereference,
            "&" => UnaryOp::Address,
            "++" | "--" | "sizeof" | "_Alignof" | "__alignof__" | "__extension__" => {
                return self.nested(Self::prefixed);
            }
            "(" if self.starts_type(1) => return self.nested(Self::cast),
            _ => return self.nested(Self::postfix),
        };
        self.advance();
        let operand = self.nested(Self::unary)?;
        if op == UnaryOp::Address {
            self.note_exposed(&operand);
        }
        Ok(self.finish(ExprKind::Unary(op, operand.into()), token.span))
    }

    fn prefixed(&mut self) -> Result<Expr<'a>> {
        let token = self.advance();
        let kind = match token.text {
            "__extension__" => return self.unary(),
            "++" | "--" => {
                let target = self.unary()?;
                self.note_change(&target)?;
                ExprKind::Step { target: target.into(), op: step_operator(token.text), yields_old: false }
            }
            _ if self.sees("(") && self.starts_type(1) => {
                self.advance();
                let ty = self.type_name()?;
                self.expect(")")?;
                match self.unit.records.layout(&ty) {
                    Some((_, alignment)) if token.text != "sizeof" => {
                        ExprKind::Integer(alignment.into(), Integer::SIZE)
                    }
                    _ => ExprKind::SizeOfType(ty),
                }
            }
            "sizeof" => {
                let initializing = std::mem::take(&mut self.initializing);
                let operand = self.unary()?;
                self.initializing = initializing;
                ExprKind::SizeOf(operand.into())
            }
            _ => self.unary().map(|_| ExprKind::Unsupported("the alignment of an expression"))?,
        };
        Ok(self.finish(kind, token.span))
    }

    fn cast(&mut self) -> Result<Expr<'a>> {
        let start = self.expect("(")?;
        let ty = self.type_name()?;
        self.expect(")")?;
        let kind = if self.sees("{") {
            ExprKind::Compound(ty, self.initializer()?.into())
        } else {
            ExprKind::Cast(ty, self.unary()?.into())
        };
        Ok(self.finish(kind, start))
    }

    fn postfix(&mut self) -> Result<Expr<'a>> {
        let start = self.peek().span;
        let mut expr = self.primary()?;
        loop {
            let token = self.peek();
            if !matches!(token.text, "->" | "." | "[" | "(" | "++" | "--") {
                return Ok(expr);
            }
            self.deepen()?;
            self.advance();
            let kind = match token.text {
                "->" | "." => {
                    let name = self.word("a member's name")?.text;
                    if token.text == "->" {
                        expr = self.finish(ExprKind::Unary(UnaryOp::Dereference, expr.into()), start);
                    }
                    ExprKind::Member(expr.into(), name)
                }
                "[" => {
                    let index = self.expression()?;
                    self.expect("]")?;
                    ExprKind::Index(expr.into(), index.into())
                }
                "(" => self.call(&expr)?,
                step => {
                    self.note_change(&expr)?;
                    ExprKind::Step { target: expr.into(), op: step_operator(step), yields_old: true }
                }
            };
            expr = self.finish(kind, start);
        }
    }

    fn call(&mut self, callee: &Expr<'a>) -> Result<ExprKind<'a>> {
        let mut arguments = Vec::new();
        if !self.eat(")") {
            arguments.push(self.assignment()?);
            while self.eat(",") {
                arguments.push(self.assignment()?);
            }
            self.expect(")")?;
        }
        let name = match callee.kind {
            ExprKind::Name(name) => name,
            // `length(x)` is the built-in even where a variable has that name.
            ExprKind::Variable(id) if self.in_annotation || self.unit.dialect == Dialect::Slh => {
                self.unit.variable(id).name
            }
            _ => return Ok(ExprKind::Unsupported("a call through a function pointer")),
        };
        if !self.in_annotation {
            self.callees.push(name);
        }
        Ok(ExprKind::Call(name, arguments))
    }

    fn primary(&mut self) -> Result<Expr<'a>> {
        let token = self.peek();
        let kind = match (token.kind, token.text) {
            (TokenKind::Number, _) => constant::number(self.advance(), self.width, self.in_annotation)?,
            (TokenKind::Character, _) => constant::character(self.advance()),
            (TokenKind::String, _) => {
                while self.peek().kind == TokenKind::String {
                    self.advance();
                }
                ExprKind::String
            }
            (_, "(") => {
                self.advance();
                if !self.sees("{") || self.in_annotation {
                    let inner = self.expression()?;
                    self.expect(")")?;
                    return Ok(inner);
                }
                let block = self.block()?;
                self.expect(")")?;
                ExprKind::Statements(block.into())
            }
            (_, "\\old" | "\\at") => {
                self.advance();
                self.expect("(")?;
                let inner = self.assignment()?;
                let mut moment = Moment::FunctionEntry;
                if token.text == "\\at" {
                    self.expect(",")?;
                    self.expect("LoopEntry")?;
                    moment = Moment::LoopEntry;
                }
                self.expect(")")?;
                ExprKind::At(moment, inner.into())
            }
            (_, "_Generic" | "__builtin_offsetof" | "__builtin_va_arg" | "__builtin_types_compatible_p") => {
                self.advance();
                self.skip_parentheses()?;
                ExprKind::Unsupported(match token.text {
                    "__builtin_offsetof" => "`offsetof`",
                    "__builtin_va_arg" => "a variable argument list",
                    _ => "a choice by type",
                })
            }
            _ => {
                let name = self.word("an expression")?;
                self.resolve(name.text, name.span)?
            }
        };
        Ok(self.finish(kind, token.span))
    }

    fn resolve(&mut self, name: &'a str, span: Span) -> Result<ExprKind<'a>> {
        Ok(match self.meaning(name) {
            Some(&Meaning::Variable(id)) => {
                if !matches!(self.unit.variable(id).storage, Storage::Automatic) {
                    self.statics.push(id);
                }
                self.unit.variables[id.0].read_by_own_initializer |= self.initializing.contains(&id);
                ExprKind::Variable(id)
            }
            Some(Meaning::Enumerator(Some(value))) => ExprKind::Integer(*value, Integer::INT),
            Some(Meaning::Enumerator(None)) => {
                ExprKind::Unsupported("an enumerator that is not a plain `int` constant")
            }
            Some(Meaning::Type(_)) => {
                return Err(Problem::new(span, format!("expected an expression, found the type `{name}`")));
            }
            None => match name {
                "NULL" | "null" | "nullptr" | "\\null" => ExprKind::Null,
                "true" | "\\true" => ExprKind::Integer(1, Integer::INT),
                "false" | "\\false" => ExprKind::Integer(0, Integer::INT),
                "MAXINT" => ExprKind::Integer(Integer::INT.at(self.width).max(), Integer::INT),
                "INF" if self.in_annotation => ExprKind::Inf,
                "INF" => return Err(Problem::new(span, "`INF` may be used only in annotations")),
                "\\result" => ExprKind::Result,
                "__func__" | "__FUNCTION__" | "__PRETTY_FUNCTION__" => ExprKind::String,
                _ if self.sees("(") || self.unit.function_ids.contains_key(name) => ExprKind::Name(name),
                _ if self.peek().kind == TokenKind::Word => {
                    return Err(Problem::new(span, format!("unknown type `{name}`")));
                }
                _ => return Err(Problem::new(span, format!("unknown name `{name}`"))),
            },
        })
    }
}
