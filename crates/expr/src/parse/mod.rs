//! The grammar, over the tokens of `sqlparser`.
//!
//! That crate's own grammar is all of SQL: it takes many column names for keywords, backtracks, and
//! builds a tree as deep as a chain of operators is long. This one never looks back, and knows its depth.

pub(crate) mod temporal;
mod tokens;

use saltjoin_core::Result;
use sqlparser::tokenizer::Token;

use self::tokens::Tokens;
use crate::{Comparison, Expr, Literal, Operator, Qualifier, tree::MAX_DEPTH};

const RESERVED: [&str; 7] = ["AND", "OR", "NOT", "IN", "IS", "LIKE", "BETWEEN"];

/// Parses `text`, in which each `?` stands for the next of `values`.
///
/// # Errors
/// `InvalidOption`, with the place, for text that is malformed, too long or too deeply nested.
pub fn parse(text: &str, values: &[Literal]) -> Result<Expr> {
    let mut parser = Parser { tokens: Tokens::new(text)?, values, depth: 0 };
    let expr = parser.disjunction()?;
    if parser.tokens.peek(0) != &Token::EOF {
        return Err(parser.tokens.expected("an operator or the end"));
    }
    if !parser.values.is_empty() {
        return Err(parser.tokens.place(0).invalid("A bound value is inside quotes. Leave the quotes out."));
    }
    match expr.place_below(MAX_DEPTH) {
        Some(place) => Err(place.too_deep()),
        None => Ok(expr),
    }
}

struct Parser<'a> {
    tokens: Tokens,
    /// Those not yet used.
    values: &'a [Literal],
    depth: usize,
}

type Rule<'a> = fn(&mut Parser<'a>) -> Result<Expr>;

impl<'a> Parser<'a> {
    fn descend(&mut self) -> Result<()> {
        self.depth += 1;
        if self.depth > MAX_DEPTH { Err(self.tokens.place(self.tokens.offset()).too_deep()) } else { Ok(()) }
    }

    fn nested(&mut self, rule: Rule<'a>) -> Result<Expr> {
        self.descend()?;
        let expr = rule(self)?;
        self.depth -= 1;
        Ok(expr)
    }

    fn disjunction(&mut self) -> Result<Expr> {
        self.chain("OR", |parser| parser.chain("AND", Self::negation))
    }

    fn chain(&mut self, keyword: &str, rule: Rule<'a>) -> Result<Expr> {
        let start = self.tokens.offset();
        let mut operands = vec![rule(self)?];
        while self.tokens.take_keyword(keyword) {
            operands.push(rule(self)?);
        }
        Ok(match keyword {
            _ if operands.len() == 1 => operands.remove(0),
            "OR" => Expr::Or { operands, place: self.tokens.place(start) },
            _ => Expr::And { operands, place: self.tokens.place(start) },
        })
    }

    fn negation(&mut self) -> Result<Expr> {
        let start = self.tokens.offset();
        if self.tokens.take_keyword("NOT") {
            return Ok(Expr::Not { operand: self.nested(Self::negation)?.into(), place: self.tokens.place(start) });
        }
        self.comparison()
    }

    fn comparison(&mut self) -> Result<Expr> {
        let start = self.tokens.offset();
        let operand = Box::new(self.sum()?);
        if let Some(operator) = comparison_of(self.tokens.peek(0)) {
            self.tokens.next();
            let right = self.sum()?.into();
            return Ok(Expr::Compare { operator, left: operand, right, place: self.tokens.place(start) });
        }
        let has_is = self.tokens.take_keyword("IS");
        let is_negated = self.tokens.take_keyword("NOT");
        let expr = if has_is {
            self.keyword("NULL")?;
            Expr::IsNull { operand, place: self.tokens.place(start) }
        } else if self.tokens.take_keyword("IN") {
            Expr::In { operand, list: self.list()?, place: self.tokens.place(start) }
        } else if self.tokens.take_keyword("BETWEEN") {
            let low = self.sum()?.into();
            self.keyword("AND")?;
            Expr::Between { operand, low, high: self.sum()?.into(), place: self.tokens.place(start) }
        } else if self.tokens.take_keyword("LIKE") {
            Expr::Like { operand, pattern: self.sum()?.into(), escape: self.escape()?, place: self.tokens.place(start) }
        } else if is_negated {
            return Err(self.tokens.expected("IN, BETWEEN or LIKE"));
        } else {
            return Ok(*operand);
        };
        Ok(if is_negated { Expr::Not { operand: expr.into(), place: self.tokens.place(start) } } else { expr })
    }

    fn keyword(&mut self, keyword: &str) -> Result<()> {
        if self.tokens.take_keyword(keyword) { Ok(()) } else { Err(self.tokens.expected(keyword)) }
    }

    fn list(&mut self) -> Result<Vec<Expr>> {
        let mut list = Vec::new();
        if self.spread(&mut list) {
            return Ok(list);
        }
        if !self.tokens.take(&Token::LParen) {
            return Err(self.tokens.expected("a list in parentheses, or a bound array"));
        }
        loop {
            if !self.spread(&mut list) {
                list.push(self.nested(Self::sum)?);
            }
            if self.tokens.take(&Token::RParen) {
                return Ok(list);
            }
            if !self.tokens.take(&Token::Comma) {
                return Err(self.tokens.expected("a comma or a closing parenthesis"));
            }
        }
    }

    /// Adds the items of a bound list, if one is next.
    fn spread(&mut self, list: &mut Vec<Expr>) -> bool {
        let [Literal::List { values }, rest @ ..] = self.values else { return false };
        let is_next = self.tokens.take(&Token::Placeholder("?".to_owned()));
        if is_next {
            list.extend(values.iter().map(|value| Expr::Literal { value: value.clone() }));
            self.values = rest;
        }
        is_next
    }

    fn escape(&mut self) -> Result<Option<char>> {
        if !self.tokens.take_keyword("ESCAPE") {
            return Ok(None);
        }
        let refusal = self.tokens.expected("one character in single quotes");
        match self.literal()? {
            Some(Literal::Text { value }) => value.parse().map(Some).map_err(|_| refusal),
            _ => Err(refusal),
        }
    }

    fn sum(&mut self) -> Result<Expr> {
        self.arithmetic([(Token::Plus, Operator::Add), (Token::Minus, Operator::Subtract)], |parser| {
            parser.arithmetic([(Token::Mul, Operator::Multiply), (Token::Div, Operator::Divide)], Self::signed)
        })
    }

    fn arithmetic(&mut self, operators: [(Token, Operator); 2], rule: Rule<'a>) -> Result<Expr> {
        let (start, depth) = (self.tokens.offset(), self.depth);
        let mut expr = rule(self)?;
        while let Some(&(_, operator)) = operators.iter().find(|(token, _)| self.tokens.take(token)) {
            self.descend()?;
            let right = rule(self)?.into();
            expr = Expr::Arithmetic { operator, left: expr.into(), right, place: self.tokens.place(start) };
        }
        self.depth = depth;
        Ok(expr)
    }

    fn signed(&mut self) -> Result<Expr> {
        let start = self.tokens.offset();
        if self.tokens.take(&Token::Minus) {
            return Ok(Expr::Negate { operand: self.nested(Self::signed)?.into(), place: self.tokens.place(start) });
        }
        if matches!(self.tokens.peek(1), Token::Number(..)) {
            self.tokens.take(&Token::Plus);
        }
        if self.tokens.take(&Token::LParen) {
            let expr = self.nested(Self::disjunction)?;
            let is_closed = self.tokens.take(&Token::RParen);
            return if is_closed { Ok(expr) } else { Err(self.tokens.expected("a closing parenthesis")) };
        }
        self.literal()?.map_or_else(|| self.column(), |value| Ok(Expr::Literal { value }))
    }

    fn column(&mut self) -> Result<Expr> {
        let place = self.tokens.place(self.tokens.offset());
        let mut qualifier = None;
        if self.tokens.peek(1) == &Token::Period {
            let sides = [("left", Qualifier::Left), ("right", Qualifier::Right)];
            let Some((_, side)) = sides.into_iter().find(|(word, _)| self.tokens.take_keyword(word)) else {
                return Err(place.invalid("A name with a point in it needs double quotes. Fields cannot be picked."));
            };
            qualifier = Some(side);
            self.tokens.next();
        }
        let is_reserved = self.tokens.word().is_some_and(|word| RESERVED.contains(&&*word.to_ascii_uppercase()));
        match (self.tokens.next(), self.tokens.peek(0)) {
            (Token::Word(_), Token::LParen) if !is_reserved => Err(place.invalid("Functions are not supported.")),
            (Token::Word(word), _) if !is_reserved => Ok(Expr::Column { name: word.value, qualifier, place }),
            _ => Err(place.invalid("Expected a column or a value.")),
        }
    }

    fn literal(&mut self) -> Result<Option<Literal>> {
        let start = self.tokens.offset();
        let refuse = |problem: &str| Err(self.tokens.place(start).invalid(problem));
        let word = self.tokens.word().unwrap_or_default().to_ascii_uppercase();
        let literal = match (self.tokens.peek(0), word.as_str()) {
            (Token::Number(value, false), _) => Literal::Number { value: value.clone() },
            (Token::SingleQuotedString(value), _) => Literal::Text { value: value.clone() },
            (Token::HexStringLiteral(hex), _) => Literal::Binary { hex: hex.clone() },
            (Token::Placeholder(mark), _) if mark == "?" => match self.values.split_off_first() {
                None => return refuse("No value is bound here. Use the sql tag to bind values."),
                Some(Literal::List { .. }) => return refuse("An array can only be the list of IN."),
                Some(value) => value.clone(),
            },
            (_, "NULL") => Literal::Null,
            (_, "TRUE" | "FALSE") => Literal::Boolean { value: word == "TRUE" },
            // Without a literal after it, each of these is the name of a column.
            (_, "DATE" | "TIMESTAMP" | "TIME" | "INTERVAL") => return self.temporal(&word),
            _ => return Ok(None),
        };
        self.tokens.next();
        Ok(Some(literal))
    }

    fn temporal(&mut self, keyword: &str) -> Result<Option<Literal>> {
        let place = self.tokens.place(self.tokens.offset());
        let mut text = match (self.tokens.peek(1), self.values.first()) {
            (Token::SingleQuotedString(text) | Token::Number(text, false), _) => text.clone(),
            (Token::Placeholder(mark), Some(Literal::Text { value } | Literal::Number { value })) if mark == "?" => {
                self.values = &self.values[1..];
                value.clone()
            }
            _ => return Ok(None),
        };
        self.tokens.next();
        self.tokens.next();
        if let Some(unit) = self.tokens.word().filter(|word| keyword == "INTERVAL" && temporal::unit(word).is_some()) {
            text = format!("{text} {unit}");
            self.tokens.next();
        }
        let literal = match keyword {
            "DATE" => temporal::date(&text),
            "TIMESTAMP" => temporal::timestamp(&text),
            "TIME" => temporal::time(&text),
            _ => temporal::interval(&text),
        };
        literal.map(Some).map_err(|problem| place.invalid(problem))
    }
}

fn comparison_of(token: &Token) -> Option<Comparison> {
    Some(match token {
        Token::Eq | Token::DoubleEq => Comparison::Equal,
        Token::Neq => Comparison::NotEqual,
        Token::Lt => Comparison::Less,
        Token::LtEq => Comparison::AtMost,
        Token::Gt => Comparison::Greater,
        Token::GtEq => Comparison::AtLeast,
        _ => return None,
    })
}
