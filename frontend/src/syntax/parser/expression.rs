//! Expressions, in code and in annotations, by precedence climbing.

use super::{Meaning, OPERATORS_PER_LEVEL, Parser};
use crate::ir::{BinaryOp, Comparison, Dialect};
use crate::source::{Problem, Result, Span};
use crate::syntax::ast::{Connective, Constant, Designator, Expr, ExprKind, Moment, TypeOrExpr, UnaryOp};
use crate::syntax::lexer::{Token, TokenKind};
use crate::syntax::symbol::{Symbol, sym};

const RELATIONAL: u8 = 9;

#[derive(Clone, Copy)]
enum Infix {
    Chain(Connective),
    Compare(Comparison),
    Binary(BinaryOp),
}

/// An operator and how tightly it binds.
fn infix(symbol: Symbol) -> Option<(Infix, u8)> {
    Some(match symbol {
        sym::IFF => (Infix::Chain(Connective::Iff), 1),
        sym::IMPLIES => (Infix::Chain(Connective::Implies), 2),
        sym::OR => (Infix::Chain(Connective::Or), 3),
        sym::AND => (Infix::Chain(Connective::And), 4),
        sym::BAR => (Infix::Binary(BinaryOp::Or), 5),
        sym::CARET => (Infix::Binary(BinaryOp::Xor), 6),
        sym::AMPERSAND => (Infix::Binary(BinaryOp::And), 7),
        sym::EQ => (Infix::Compare(Comparison::Eq), 8),
        sym::NE => (Infix::Compare(Comparison::Ne), 8),
        sym::LT => (Infix::Compare(Comparison::Lt), RELATIONAL),
        sym::LE => (Infix::Compare(Comparison::Le), RELATIONAL),
        sym::GT => (Infix::Compare(Comparison::Gt), RELATIONAL),
        sym::GE => (Infix::Compare(Comparison::Ge), RELATIONAL),
        sym::SHIFT_LEFT => (Infix::Binary(BinaryOp::ShiftLeft), 10),
        sym::SHIFT_RIGHT => (Infix::Binary(BinaryOp::ShiftRight), 10),
        sym::PLUS => (Infix::Binary(BinaryOp::Add), 11),
        sym::MINUS => (Infix::Binary(BinaryOp::Sub), 11),
        sym::STAR => (Infix::Binary(BinaryOp::Mul), 12),
        sym::SLASH => (Infix::Binary(BinaryOp::Div), 12),
        sym::PERCENT => (Infix::Binary(BinaryOp::Rem), 12),
        _ => return None,
    })
}

impl Parser<'_> {
    fn finish(&self, kind: ExprKind, start: Span) -> Expr {
        Expr { kind, span: self.since(start) }
    }

    pub(super) fn expression(&mut self) -> Result<Expr> {
        let start = self.peek().span;
        let first = self.assignment()?;
        if self.eat(sym::RANGE) {
            let last = self.assignment()?;
            return Ok(self.finish(ExprKind::Range([first, last].into()), start));
        }
        if !self.sees(sym::COMMA) {
            return Ok(first);
        }
        let mut operands = vec![first];
        while self.eat(sym::COMMA) {
            operands.push(self.assignment()?);
        }
        Ok(self.finish(ExprKind::Chain(Connective::Comma, operands), start))
    }

    pub(super) fn assignment(&mut self) -> Result<Expr> {
        let start = self.peek().span;
        let target = self.conditional()?;
        let op = match self.peek().symbol {
            sym::ASSIGN => None,
            sym::PLUS_ASSIGN => Some(BinaryOp::Add),
            sym::MINUS_ASSIGN => Some(BinaryOp::Sub),
            sym::STAR_ASSIGN => Some(BinaryOp::Mul),
            sym::SLASH_ASSIGN => Some(BinaryOp::Div),
            sym::PERCENT_ASSIGN => Some(BinaryOp::Rem),
            sym::AMPERSAND_ASSIGN => Some(BinaryOp::And),
            sym::BAR_ASSIGN => Some(BinaryOp::Or),
            sym::CARET_ASSIGN => Some(BinaryOp::Xor),
            sym::SHIFT_LEFT_ASSIGN => Some(BinaryOp::ShiftLeft),
            sym::SHIFT_RIGHT_ASSIGN => Some(BinaryOp::ShiftRight),
            _ => return Ok(target),
        };
        self.allow_change(&target)?;
        self.advance();
        let value = self.nested(Self::assignment)?;
        Ok(self.finish(ExprKind::Assign(op, [target, value].into()), start))
    }

    fn allow_change(&self, target: &Expr) -> Result<()> {
        if self.in_annotation {
            return Err(Problem::new(target.span, "an annotation cannot assign; to compare, write `==`"));
        }
        Ok(())
    }

    fn increment(&self, target: Expr, operator: Symbol, yields_old: bool) -> Result<ExprKind> {
        self.allow_change(&target)?;
        let op = if operator == sym::INCREMENT { BinaryOp::Add } else { BinaryOp::Sub };
        Ok(ExprKind::Increment { target: target.into(), op, yields_old })
    }

    pub(super) fn conditional(&mut self) -> Result<Expr> {
        let start = self.peek().span;
        let condition = self.binary(1)?;
        if !self.eat(sym::QUESTION) {
            return Ok(condition);
        }
        let then = if self.sees(sym::COLON) { None } else { Some(self.nested(Self::expression)?) };
        self.expect(sym::COLON)?;
        let otherwise = self.nested(Self::conditional)?;
        let kind = match then {
            Some(then) => ExprKind::Conditional([condition, then, otherwise].into()),
            None => ExprKind::OrElse([condition, otherwise].into()),
        };
        Ok(self.finish(kind, start))
    }

    fn binary(&mut self, weakest: u8) -> Result<Expr> {
        let (start, outer) = (self.peek().span, std::mem::replace(&mut self.height, self.depth));
        let (mut left, mut last_level) = (self.unary()?, 0);
        while let Some((op, level)) = infix(self.peek().symbol).filter(|&(_, level)| level >= weakest) {
            if level == RELATIONAL && last_level == level && self.in_annotation {
                return Err(Problem::new(self.peek().span, "comparisons do not chain; write `a < b && b < c`"));
            }
            let operator = self.advance().symbol;
            let right = self.binary(level + 1)?;
            self.heighten(1)?;
            let kind = match op {
                Infix::Binary(op) => ExprKind::Binary(op, [left, right].into()),
                Infix::Compare(comparison) => ExprKind::Compare(comparison, [left, right].into()),
                Infix::Chain(connective) => {
                    let mut operands = vec![left, right];
                    while self.eat(operator) {
                        operands.push(self.binary(level + 1)?);
                        self.heighten(usize::from(connective == Connective::Iff))?;
                    }
                    ExprKind::Chain(connective, operands)
                }
            };
            (left, last_level) = (self.finish(kind, start), level);
        }
        self.height = self.height.max(outer);
        Ok(left)
    }

    fn unary(&mut self) -> Result<Expr> {
        let token = self.peek();
        let op = match token.symbol {
            sym::PLUS => UnaryOp::Plus,
            sym::MINUS => UnaryOp::Minus,
            sym::BANG => UnaryOp::Not,
            sym::TILDE => UnaryOp::Complement,
            sym::STAR => UnaryOp::Dereference,
            sym::AMPERSAND => UnaryOp::Address,
            sym::REAL => UnaryOp::Real,
            sym::IMAGINARY => UnaryOp::Imaginary,
            sym::INCREMENT | sym::DECREMENT | sym::EXTENSION => return self.nested(Self::prefixed),
            sym::AND if self.peek_at(1).symbol.is_name() => return self.prefixed(),
            sym::SIZEOF | sym::ALIGNOF | sym::GNU_ALIGNOF => return self.nested(Self::measurement),
            sym::OPEN_PAREN if self.starts_type(1) => return self.nested(Self::cast),
            _ if self.sees_quantifier() => return self.nested(Self::quantified),
            _ => {
                return self.nested(|parser| {
                    let primary = parser.primary()?;
                    parser.postfix(primary, token.span)
                });
            }
        };
        self.advance();
        let operand = self.nested(Self::unary)?;
        Ok(self.finish(ExprKind::Unary(op, operand.into()), token.span))
    }

    fn prefixed(&mut self) -> Result<Expr> {
        let token = self.advance();
        let kind = match token.symbol {
            sym::EXTENSION => return self.unary(),
            sym::AND => ExprKind::LabelAddress(self.identifier("a label")?),
            operator => {
                let target = self.unary()?;
                self.increment(target, operator, false)?
            }
        };
        Ok(self.finish(kind, token.span))
    }

    fn measurement(&mut self) -> Result<Expr> {
        let (keyword, start) = (self.advance(), self.peek().span);
        let operand = Box::new(if self.sees(sym::OPEN_PAREN) && self.starts_type(1) {
            let ty = self.parenthesized(Self::type_name)?;
            match self.sees(sym::OPEN_BRACE) {
                true => TypeOrExpr::Expr(self.compound_literal(ty, start)?),
                false => TypeOrExpr::Type(ty),
            }
        } else {
            TypeOrExpr::Expr(self.unary()?)
        });
        let kind = match keyword.symbol {
            sym::SIZEOF => ExprKind::SizeOf(operand),
            symbol => ExprKind::AlignOf { operand, is_preferred: symbol == sym::GNU_ALIGNOF },
        };
        Ok(self.finish(kind, keyword.span))
    }

    fn cast(&mut self) -> Result<Expr> {
        let start = self.peek().span;
        let ty = self.parenthesized(Self::type_name)?;
        if self.sees(sym::OPEN_BRACE) {
            return self.compound_literal(ty, start);
        }
        let operand = self.unary()?;
        Ok(self.finish(ExprKind::Cast((ty, operand).into()), start))
    }

    fn compound_literal(&mut self, ty: crate::syntax::ast::TypeName, start: Span) -> Result<Expr> {
        let kind = ExprKind::Compound((ty, self.initializer()?).into());
        self.postfix(self.finish(kind, start), start)
    }

    #[inline]
    fn postfix(&mut self, mut expr: Expr, start: Span) -> Result<Expr> {
        loop {
            let operator = self.peek().symbol;
            if !matches!(
                operator,
                sym::ARROW | sym::DOT | sym::OPEN_BRACKET | sym::OPEN_PAREN | sym::INCREMENT | sym::DECREMENT
            ) {
                return Ok(expr);
            }
            self.heighten(OPERATORS_PER_LEVEL)?;
            self.advance();
            let kind = match operator {
                sym::ARROW | sym::DOT => {
                    let name = self.identifier("a member's name")?.symbol;
                    if operator == sym::ARROW {
                        expr = self.finish(ExprKind::Unary(UnaryOp::Dereference, expr.into()), start);
                    }
                    ExprKind::Member(expr.into(), name)
                }
                sym::OPEN_BRACKET => {
                    let index = self.expression()?;
                    self.expect(sym::CLOSE_BRACKET)?;
                    ExprKind::Index([expr, index].into())
                }
                sym::OPEN_PAREN => {
                    let mut parts = Vec::with_capacity(4);
                    parts.push(expr);
                    while if parts.len() == 1 { !self.sees(sym::CLOSE_PAREN) } else { self.eat(sym::COMMA) } {
                        parts.push(self.assignment()?);
                    }
                    self.expect(sym::CLOSE_PAREN)?;
                    ExprKind::Call(parts)
                }
                _ => self.increment(expr, operator, true)?,
            };
            expr = self.finish(kind, start);
        }
    }

    fn primary(&mut self) -> Result<Expr> {
        let (token, first) = (self.peek(), self.at);
        let starts_special = token.symbol == sym::GENERIC || (sym::OFFSETOF..=sym::AT).contains(&token.symbol);
        let kind = match token.kind {
            _ if token.symbol.is_name() => {
                self.advance();
                self.name(token)?
            }
            TokenKind::Number | TokenKind::Character => {
                self.advance();
                if token.kind == TokenKind::Number { ExprKind::Number(first) } else { ExprKind::Character(first) }
            }
            TokenKind::String => {
                while self.peek().kind == TokenKind::String {
                    self.advance();
                }
                ExprKind::String(first..self.at)
            }
            _ if self.sees(sym::OPEN_PAREN) => {
                if self.peek_at(1).symbol != sym::OPEN_BRACE || self.in_annotation {
                    return self.parenthesized(Self::expression);
                }
                ExprKind::Statements(self.parenthesized(Self::block)?.into())
            }
            _ if self.eat(sym::RESULT) => ExprKind::Constant(Constant::Result),
            _ if starts_special => {
                self.advance();
                self.parenthesized(|parser| parser.special_form(token.symbol))?
            }
            _ => return Err(self.expected("an expression")),
        };
        Ok(self.finish(kind, token.span))
    }

    /// The inside of what looks like a call, but has arguments that are not expressions.
    fn special_form(&mut self, keyword: Symbol) -> Result<ExprKind> {
        if matches!(keyword, sym::OFFSETOF | sym::TYPES_COMPATIBLE) {
            let ty = self.type_name()?;
            self.expect(sym::COMMA)?;
            if keyword == sym::TYPES_COMPATIBLE {
                return Ok(ExprKind::TypesCompatible([ty, self.type_name()?].into()));
            }
            let mut path = vec![Designator::Member(self.identifier("a member's name")?)];
            self.designators(&mut path)?;
            self.heighten(path.len())?;
            return Ok(ExprKind::OffsetOf((ty, path).into()));
        }
        let operand = self.assignment()?;
        if keyword == sym::OLD {
            return Ok(ExprKind::At(Moment::FunctionEntry, operand.into()));
        }
        self.expect(sym::COMMA)?;
        Ok(match keyword {
            sym::AT if self.peek().text != "LoopEntry" => return Err(self.expected("`LoopEntry`")),
            sym::AT => {
                self.advance();
                ExprKind::At(Moment::LoopEntry, operand.into())
            }
            sym::VA_ARG => ExprKind::VaArg((operand, self.type_name()?).into()),
            sym::CONVERT_VECTOR => ExprKind::ConvertVector((operand, self.type_name()?).into()),
            _ => {
                let associations = self.separated(|parser| {
                    let ty = if parser.eat(sym::DEFAULT) { None } else { Some(parser.type_name()?) };
                    parser.expect(sym::COLON)?;
                    Ok((ty, parser.assignment()?))
                })?;
                ExprKind::Generic((operand, associations).into())
            }
        })
    }

    fn name(&mut self, token: &Token<'_>) -> Result<ExprKind> {
        let error = |message: String| Err(Problem::new(token.span, message));
        let name = token.text;
        self.mentions += 1;
        Ok(ExprKind::Constant(match self.names.get(token.symbol) {
            Some(Meaning::Value) => return Ok(ExprKind::Name(token.symbol)),
            Some(Meaning::Type) => return error(format!("expected an expression, found the type `{name}`")),
            None if self.sees(sym::OPEN_PAREN) => {
                // A call declares its function.
                if !self.in_annotation {
                    self.names.bind(token.symbol, Meaning::Value);
                }
                return Ok(ExprKind::Name(token.symbol));
            }
            None => match name {
                "NULL" | "null" | "nullptr" | "\\null" => Constant::Null,
                "true" | "\\true" => Constant::True,
                "false" | "\\false" => Constant::False,
                // A text that was not preprocessed is taken to be for Linux, where compilers define these.
                "unix" | "linux" if self.dialect == Dialect::C => Constant::True,
                "MAXINT" => Constant::MaxInt,
                "INF" if self.in_annotation => Constant::Inf,
                "INF" => return error("`INF` may be used only in annotations".into()),
                "__func__" | "__FUNCTION__" | "__PRETTY_FUNCTION__" => Constant::FunctionName,
                // It may name the link of a path function.
                _ if self.in_annotation && self.dialect == Dialect::C && self.sees(sym::CLOSE_PAREN) => {
                    return Ok(ExprKind::Name(token.symbol));
                }
                _ if self.peek().kind == TokenKind::Word => return error(format!("unknown type `{name}`")),
                _ => return error(format!("unknown name `{name}`")),
            },
        }))
    }
}
