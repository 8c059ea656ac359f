//! From text to a list of operations, by recursive descent.

use super::function::{
    self, ADD, BINARY, Binary, DIVIDE, MULTIPLY, NEGATE, Node, POWER, SUBTRACT, UNARY,
};
use crate::base::{Error, Result};
use std::collections::HashMap;

/// Deeper nesting could overflow the stack.
const MOST_DEPTH: usize = 100;
/// In bytes.
const LONGEST: usize = 1 << 20;

#[derive(Default)]
struct Parser<'a> {
    text: &'a str,
    rest: &'a str,
    depth: usize,
    nodes: Vec<Node>,
    names: Names,
    indices: HashMap<&'a str, usize>,
}

/// Each name, and the byte at which it first stands.
type Names = Vec<(String, usize)>;

pub(super) fn parse(text: &str) -> Result<(Vec<Node>, Names)> {
    if text.len() > LONGEST {
        return Err(fault(text, 0, format!("it is over {LONGEST} bytes long; shorten it")));
    }
    let mut parser = Parser { text, rest: text.trim_start(), ..Parser::default() };
    parser.sum()?;
    if !parser.rest.is_empty() {
        return Err(parser.stray());
    }
    Ok((parser.nodes, parser.names))
}

fn is_in_name(c: char) -> bool {
    c.is_alphabetic() || c.is_ascii_digit() || c == '_'
}

impl<'a> Parser<'a> {
    fn place(&self) -> usize {
        self.text.len() - self.rest.len()
    }

    fn take(&mut self, len: usize) -> &'a str {
        let (taken, rest) = self.rest.split_at(len);
        self.rest = rest.trim_start();
        taken
    }

    fn accept(&mut self, spellings: &[&str]) -> bool {
        let found = spellings.iter().find(|spelling| self.rest.starts_with(**spelling));
        found.map(|spelling| self.take(spelling.len())).is_some()
    }

    fn push(&mut self, node: Node) -> usize {
        self.nodes.push(node);
        self.nodes.len() - 1
    }

    /// The error for what stands where an operator should.
    fn stray(&self) -> Error {
        let cause = match self.rest.chars().next().unwrap_or_default() {
            c @ (')' | ']') => format!("this '{c}' closes nothing; remove it"),
            '=' => "a formula has no '='; give only its right side".to_owned(),
            ',' => "this comma separates nothing; write decimals with a point".to_owned(),
            c if is_in_name(c) || "([.".contains(c) => {
                "an operator is missing; write * for a product".to_owned()
            }
            c => format!("'{c}' is not an operator; use + - * / or ^"),
        };
        fault(self.text, self.place(), cause)
    }

    /// Operands with these operators between them, taken from the left.
    fn series(
        &mut self,
        operand: fn(&mut Self) -> Result<usize>,
        operators: [(&[&str], Binary); 2],
    ) -> Result<usize> {
        let mut left = operand(self)?;
        while let Some(&(_, operator)) =
            operators.iter().find(|(spellings, _)| self.accept(spellings))
        {
            let right = operand(self)?;
            left = self.push(Node::Binary(operator, [left, right]));
        }
        Ok(left)
    }

    fn sum(&mut self) -> Result<usize> {
        self.series(Self::product, [(&["+"], ADD), (&["-", "−"], SUBTRACT)])
    }

    fn product(&mut self) -> Result<usize> {
        self.series(Self::signed, [(&["*", "×", "·"], MULTIPLY), (&["/"], DIVIDE)])
    }

    /// A sign binds less tightly than a power on its right, so `-x^2` is `-(x^2)`.
    fn signed(&mut self) -> Result<usize> {
        self.depth += 1;
        if self.depth > MOST_DEPTH {
            let cause = format!("it is nested more than {MOST_DEPTH} deep; simplify it");
            return Err(fault(self.text, self.place(), cause));
        }
        let node = if self.accept(&["-", "−"]) {
            let operand = self.signed()?;
            self.push(Node::Unary(NEGATE, operand))
        } else if self.accept(&["+"]) {
            self.signed()?
        } else {
            self.power()?
        };
        self.depth -= 1;
        Ok(node)
    }

    fn power(&mut self) -> Result<usize> {
        let base = self.atom()?;
        if !self.accept(&["^", "**"]) {
            return Ok(base);
        }
        let exponent = self.signed()?;
        Ok(self.push(Node::Binary(POWER, [base, exponent])))
    }

    fn atom(&mut self) -> Result<usize> {
        let cause = match self.rest.chars().next() {
            Some('(' | '[') => return Ok(self.bracketed(false)?[0]),
            Some('0'..='9' | '.') => return self.number(),
            Some(c) if is_in_name(c) => return self.name(),
            Some(c) => format!("'{c}' stands where a value should; give a number or a name"),
            None => "it ends where a value should follow; complete it".to_owned(),
        };
        Err(fault(self.text, self.place(), cause))
    }

    fn bracketed(&mut self, is_list: bool) -> Result<Vec<usize>> {
        let (place, opening) = (self.place(), self.take(1));
        let closing = if opening == "(" { ")" } else { "]" };
        let mut items = vec![self.sum()?];
        while is_list && self.accept(&[","]) {
            items.push(self.sum()?);
        }
        if self.accept(&[closing]) {
            Ok(items)
        } else if self.rest.is_empty() || self.rest.starts_with([')', ']']) {
            let cause = format!("this '{opening}' is not closed; add its '{closing}'");
            Err(fault(self.text, place, cause))
        } else {
            Err(self.stray())
        }
    }

    fn number(&mut self) -> Result<usize> {
        let is_digit = |c: char| c.is_ascii_digit();
        let mut after = self.rest.trim_start_matches(|c| is_digit(c) || c == '.');
        let exponent =
            after.strip_prefix(['e', 'E']).map(|e| e.strip_prefix(['+', '-']).unwrap_or(e));
        if let Some(digits) = exponent.filter(|digits| digits.starts_with(is_digit)) {
            after = digits.trim_start_matches(is_digit);
        }
        let (place, word) = (self.place(), self.take(self.rest.len() - after.len()));
        match word.parse::<f64>() {
            Ok(value) if value.is_finite() => Ok(self.push(Node::Number(value))),
            _ => {
                Err(fault(self.text, place, format!("'{word}' is not a finite number; correct it")))
            }
        }
    }

    fn name(&mut self) -> Result<usize> {
        let len = self.rest.find(|c| !is_in_name(c)).unwrap_or(self.rest.len());
        let (place, name) = (self.place(), self.take(len));
        if !self.rest.starts_with(['(', '[']) {
            let index = *self.indices.entry(name).or_insert_with(|| {
                self.names.push((name.to_owned(), place));
                self.names.len() - 1
            });

            return Ok(self.push(Node::Name(index)));
        }
        let arguments = self.bracketed(true)?;
        let cause = match (function::find(&UNARY, name), function::find(&BINARY, name), &*arguments)
        {
            (Some(function), _, &[a]) => return Ok(self.push(Node::Unary(function, a))),
            (_, Some(function), &[a, b]) => return Ok(self.push(Node::Binary(function, [a, b]))),
            (Some(_), ..) => format!("{name} takes one argument; write decimals with a point"),
            (_, Some(_), _) => format!("{name} takes two arguments; put one comma between them"),
            _ => format!(
                "there is no function '{name}'; write * for a product, or use one of: {}",
                function::names()
            ),
        };
        Err(fault(self.text, place, cause))
    }
}

/// An error that shows its place in the text, on one line.
pub(super) fn fault(text: &str, place: usize, cause: impl std::fmt::Display) -> Error {
    const SHOWN: usize = 30;
    let (before, after) = text.split_at(place);
    let count = before.chars().count();
    let [open, close] =
        [count, after.chars().count()].map(|len| if len > SHOWN { "…" } else { "" });
    let before: String = before.chars().skip(count.saturating_sub(SHOWN)).collect();
    Error::settings(format!(
        "at character {}, '{open}{before}▶{after:.SHOWN$}{close}': {cause}",
        count + 1
    ))
}
