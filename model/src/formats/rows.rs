//! Rows of whole numbers, each with its line, for the formats that are made of them.
//! Nothing is ever reserved for a count that a file merely states.

use std::str::{Lines, SplitWhitespace};

use super::Error;

/// The lines of a text that are neither blank nor `#` comments.
#[derive(Clone)]
pub struct Rows<'a> {
    lines: Lines<'a>,
    next_line: usize,
}

#[derive(Clone)]
pub struct Row<'a> {
    pub line: usize,
    words: SplitWhitespace<'a>,
}

impl<'a> Rows<'a> {
    pub fn new(text: &'a str, first_line: usize) -> Self {
        Self { lines: text.lines(), next_line: first_line }
    }

    /// The next row, which should hold `what`.
    pub fn next_row(&mut self, what: &str) -> Result<Row<'a>, Error> {
        self.next().ok_or_else(|| {
            Error::new((self.next_line - 1).max(1), format!("the file ends with this line, before {what}"))
        })
    }

    pub fn finish(mut self) -> Result<(), Error> {
        self.next().map_or(Ok(()), |row| Err(row.error("more rows than the header announces")))
    }
}

impl<'a> Iterator for Rows<'a> {
    type Item = Row<'a>;

    fn next(&mut self) -> Option<Row<'a>> {
        loop {
            let content = self.lines.next()?.split('#').next().unwrap_or_default();
            self.next_line += 1;
            if !content.trim().is_empty() {
                return Some(Row { line: self.next_line - 1, words: content.split_whitespace() });
            }
        }
    }
}

impl Row<'_> {
    pub fn len(&self) -> usize {
        self.words.clone().count()
    }

    pub fn is_empty(&self) -> bool {
        self.words.clone().next().is_none()
    }

    pub fn error(&self, message: impl Into<String>) -> Error {
        Error::new(self.line, message)
    }

    /// The next number, which may stand in square brackets.
    pub fn number(&mut self, what: &str) -> Result<i64, Error> {
        let word = self.words.next().ok_or_else(|| self.error(format!("the line ends before {what}")))?;
        let digits = word.strip_prefix('[').and_then(|inner| inner.strip_suffix(']')).unwrap_or(word);
        let shown = || word.chars().take(30).collect::<String>();
        digits.parse().map_err(|_| self.error(format!("{what} must be a whole number, not {:?}", shown())))
    }

    /// The next number, which must not be negative.
    pub fn natural(&mut self, what: &str) -> Result<i64, Error> {
        match self.number(what)? {
            negative @ ..0 => Err(self.error(format!("{what} must not be negative, but is {negative}"))),
            number => Ok(number),
        }
    }

    pub fn expect(&mut self, expected: i64, what: &str) -> Result<(), Error> {
        match self.number(what)? {
            found if found == expected => Ok(()),
            found => Err(self.error(format!("{what} must be {expected}, not {found}"))),
        }
    }

    pub fn rest(mut self) -> Result<Vec<i64>, Error> {
        (0..self.len()).map(|_| self.number("each entry")).collect()
    }

    pub fn finish(self) -> Result<(), Error> {
        if self.is_empty() { Ok(()) } else { Err(self.error("the line has more numbers than expected")) }
    }
}
