//! The tokens of an expression, and where each one is.

use saltjoin_core::{Error, Result};
use sqlparser::{
    dialect::Dialect,
    tokenizer::{Location, Token, Tokenizer, Whitespace},
};

use crate::Place;

/// Bound values do not count.
const MAX_CHARACTERS: usize = 250_000;
const EXCERPT_CHARACTERS: usize = 30;

#[derive(Debug)]
struct Subset;

impl Dialect for Subset {
    fn is_identifier_start(&self, character: char) -> bool {
        character.is_alphabetic() || character == '_'
    }

    fn is_identifier_part(&self, character: char) -> bool {
        character.is_alphanumeric() || character == '_'
    }

    fn is_delimited_identifier_start(&self, character: char) -> bool {
        character == '"'
    }
}

pub(super) struct Tokens {
    text: Vec<char>,
    /// Each with its offset in `text`, and the next one last.
    rest: Vec<(Token, usize)>,
}

impl Tokens {
    pub fn new(text: &str) -> Result<Self> {
        let mut tokens = Self { text: text.chars().take(MAX_CHARACTERS + 1).collect(), rest: Vec::new() };
        if tokens.text.len() > MAX_CHARACTERS {
            let problem = "It is too long. The limit is 250,000 characters; bind a long list as an array instead.";
            return Err(tokens.place(0).invalid(problem));
        }
        let breaks = tokens.text.iter().enumerate().filter(|(_, character)| **character == '\n');
        let lines: Vec<_> = [0].into_iter().chain(breaks.map(|(offset, _)| offset + 1)).collect();
        let offset_of = |Location { line, column }| {
            lines.get(line.saturating_sub(1) as usize).unwrap_or(&0) + column.saturating_sub(1) as usize
        };
        let found = Tokenizer::new(&Subset, text).tokenize_with_location();
        let found = found.map_err(|cause| tokens.place(offset_of(cause.location)).invalid(cause.message + "."))?;
        for token in found {
            let offset = offset_of(token.span.start);
            match token.token {
                Token::Whitespace(Whitespace::Space | Whitespace::Newline | Whitespace::Tab) => {}
                // A comment at the end of one fragment would swallow the conditions after it.
                Token::Whitespace(_) => return Err(tokens.place(offset).invalid("Comments are not supported.")),
                token => tokens.rest.push((token, offset)),
            }
        }
        tokens.rest.reverse();
        Ok(tokens)
    }

    pub fn peek(&self, ahead: usize) -> &Token {
        self.rest.iter().rev().nth(ahead).map_or(&Token::EOF, |(token, _)| token)
    }

    pub fn next(&mut self) -> Token {
        self.rest.pop().map_or(Token::EOF, |(token, _)| token)
    }

    pub fn take(&mut self, wanted: &Token) -> bool {
        self.rest.pop_if(|(token, _)| token == wanted).is_some()
    }

    /// The next token, if it is a word without quotes.
    pub fn word(&self) -> Option<&str> {
        match self.peek(0) {
            Token::Word(word) if word.quote_style.is_none() => Some(&word.value),
            _ => None,
        }
    }

    pub fn take_keyword(&mut self, keyword: &str) -> bool {
        self.word().is_some_and(|word| word.eq_ignore_ascii_case(keyword)) && self.rest.pop().is_some()
    }

    /// Of the next token.
    pub fn offset(&self) -> usize {
        self.rest.last().map_or(self.text.len(), |(_, offset)| *offset)
    }

    pub fn place(&self, offset: usize) -> Place {
        let rest = self.text.get(offset..).unwrap_or_default();
        let more = (rest.len() > EXCERPT_CHARACTERS).then_some(&'…');
        Place { position: offset + 1, excerpt: rest.iter().take(EXCERPT_CHARACTERS).chain(more).collect() }
    }

    pub fn expected(&self, what: &str) -> Error {
        self.place(self.offset()).invalid(format!("Expected {what}."))
    }
}
