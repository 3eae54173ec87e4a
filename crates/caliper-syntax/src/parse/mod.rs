//! The grammar, by precedence climbing over tokens.

mod attribute;
mod declaration;
mod phases;
mod program;
mod script;
mod term;

use std::sync::Arc;

use crate::ast::{Attribute, Declaration, DeclarationKind, Expr, Ident, Term};
use crate::lex::{ATTRIBUTE, Lexeme, Token, is_line_end, lex, opens_declaration};
use crate::tactic::Sentence;
use crate::{Span, Spanned, SyntaxError};

/// How deep a syntax tree may be.
pub const MAX_NESTING: usize = 10_000;

type Parsed<T> = Result<T, SyntaxError>;

/// The tokens that matter, and each `///` line with the position of the token after it.
fn tokens(source: &str, start: usize) -> (Vec<Lexeme>, Vec<(usize, Arc<str>)>) {
    let (mut kept, mut docs, mut line_ended) = (Vec::new(), Vec::new(), false);
    for mut lexeme in lex(source, start) {
        line_ended |= lexeme.starts_line;
        match lexeme.token {
            Token::Comment => line_ended |= source[lexeme.span.start..lexeme.span.end].contains(is_line_end),
            Token::Doc(line) => docs.push((kept.len(), line)),
            _ => {
                lexeme.starts_line = std::mem::take(&mut line_ended);
                kept.push(lexeme);
            }
        }
    }
    (kept, docs)
}

fn starts_declaration(lexeme: &Lexeme) -> bool {
    matches!(lexeme.token, Token::Symbol(symbol) if opens_declaration(symbol))
}

/// The declarations from the byte `start` on. Each is parsed by itself, from its keyword up to the next one.
pub fn parse_file(source: &str, start: usize) -> Vec<Declaration> {
    let (tokens, docs) = tokens(source, start);
    let (mut declarations, mut position) = (Vec::new(), 0);
    while position < tokens.len() {
        let rest = &tokens[position..];
        // A keyword in the middle of a line starts a declaration only if the text before it is complete.
        let keyword = attribute::keyword_position(rest);
        let length = (keyword + 1..rest.len())
            .find(|&i| starts_declaration(&rest[i]) && rest[i].starts_line)
            .unwrap_or(rest.len());
        let lines = docs[docs.partition_point(|(at, _)| *at < position)..]
            .iter()
            .take_while(|(at, _)| *at <= position + keyword);
        let mut parser = Parser::new(source, &rest[..length]);
        declarations.push(parser.declaration(lines.map(|(_, line)| &**line).collect::<Vec<_>>().join("\n")));
        position += parser.position.max(1);
    }
    declarations
}

/// The names that a file imports, found without parsing it.
pub fn imports(source: &str) -> Vec<Arc<str>> {
    // The last import is usually near the top, and nothing after its name needs reading.
    let Some(last) = source.rfind("import") else { return Vec::new() };
    let (mut names, mut path) = (Vec::new(), None::<String>);
    for lexeme in lex(source, 0).filter(|lexeme| !matches!(lexeme.token, Token::Comment | Token::Doc(_))) {
        match (lexeme.token, path.take()) {
            (Token::Name(name), Some(upwards)) => names.push((upwards + &name).into()),
            (Token::Symbol("."), Some(upwards)) => path = Some(upwards),
            (Token::Symbol("/"), Some(upwards)) => path = Some(upwards + "../"),
            (Token::Symbol("import"), _) => path = Some(String::new()),
            _ if lexeme.span.start > last => break,
            _ => {}
        }
    }
    names
}

/// The tactics, braces and `qed`s from the byte `start` on.
pub fn parse_sentences(source: &str, start: usize) -> Vec<Spanned<Sentence>> {
    let (tokens, _) = tokens(source, start);
    let (mut parser, mut sentences) = (Parser::new(source, &tokens), Vec::new());
    parser.eat("proof");
    while !parser.is_done() {
        sentences.extend(parser.script());
    }
    sentences
}

pub fn parse_term(source: &str) -> Result<Term, SyntaxError> {
    Parser::new(source, &tokens(source, 0).0).whole(Parser::term)
}

pub fn parse_expr(source: &str) -> Result<Expr, SyntaxError> {
    Parser::new(source, &tokens(source, 0).0).whole(Parser::expr)
}

/// The attribute that the text of a declaration starts with, if it has one. Its spans count from the start of the text.
pub fn parse_attribute(declaration: &str) -> Option<Attribute> {
    declaration
        .starts_with(ATTRIBUTE)
        .then(|| Parser::new(declaration, &tokens(declaration, 0).0).attribute().ok())?
}

/// Whether more lines are needed to finish a declaration or tactic.
pub fn is_incomplete(source: &str) -> bool {
    let (tokens, docs) = tokens(source, 0);
    let Some(last) = tokens.last() else { return !docs.is_empty() };
    let unclosed = matches!(&last.token, Token::Invalid(_)) && source[last.span.start..].starts_with("/*");
    if !starts_declaration(&tokens[0]) {
        return unclosed || Parser::new(source, &tokens).last_tactic_is_open();
    }
    match parse_file(source, 0).pop().map(|declaration| declaration.kind) {
        Some(DeclarationKind::Broken { error, .. }) => unclosed || error.span.start >= last.span.end,
        Some(DeclarationKind::Lemma(lemma)) if lemma.proof.is_some() => {
            let proof = tokens.iter().rposition(|lexeme| lexeme.token == Token::Symbol("proof")).unwrap_or(0);
            unclosed || Parser::new(source, &tokens[proof + 1..]).last_tactic_is_open()
        }
        _ => false,
    }
}

struct Parser<'t> {
    source: &'t str,
    tokens: &'t [Lexeme],
    position: usize,
    depth: usize,
}

impl<'t> Parser<'t> {
    fn new(source: &'t str, tokens: &'t [Lexeme]) -> Parser<'t> {
        Parser { source, tokens, position: 0, depth: 0 }
    }

    fn whole<T>(&mut self, parse: impl FnOnce(&mut Self) -> Parsed<T>) -> Parsed<T> {
        let parsed = parse(self)?;
        if self.is_done() { Ok(parsed) } else { Err(self.expected("nothing more")) }
    }

    fn is_done(&self) -> bool {
        self.position >= self.tokens.len()
    }

    fn peek_at(&self, offset: usize) -> Option<&'t Token> {
        self.tokens.get(self.position + offset).map(|lexeme| &lexeme.token)
    }

    fn peek(&self) -> Option<&'t Token> {
        self.peek_at(0)
    }

    /// The next token's text if it is a symbol, a keyword or a name.
    fn word(&self) -> &'t str {
        match self.peek() {
            Some(Token::Symbol(symbol)) => symbol,
            Some(Token::Name(name)) => name,
            _ => "",
        }
    }

    fn at(&self, word: &str) -> bool {
        self.word() == word
    }

    fn at_name(&self) -> bool {
        matches!(self.peek(), Some(Token::Name(_)))
    }

    fn eat(&mut self, word: &str) -> bool {
        let found = self.at(word);
        self.position += usize::from(found);
        found
    }

    fn expect(&mut self, word: &str) -> Parsed<()> {
        if self.eat(word) { Ok(()) } else { Err(self.expected(&format!("`{word}`"))) }
    }

    /// The span of the next token, or the empty span after the last.
    fn here(&self) -> Span {
        let end = self.tokens.last().map_or(0, |last| last.span.end);
        self.tokens.get(self.position).map_or(Span { start: end, end }, |lexeme| lexeme.span)
    }

    /// A node that began at `start` and ends with the token just read.
    fn since<T>(&self, start: Span, node: T) -> Spanned<T> {
        let last = self.position.checked_sub(1).and_then(|i| self.tokens.get(i));
        Spanned { node, span: last.map_or(start, |last| start.to(last.span)) }
    }

    fn error(span: Span, message: impl Into<String>, help: Option<&str>) -> SyntaxError {
        SyntaxError { span, message: message.into(), help: help.map(Into::into), is_limit: false }
    }

    fn expected(&self, what: &str) -> SyntaxError {
        let span = self.here();
        let text = &self.source[span.start..span.end];
        match self.peek() {
            Some(Token::Invalid(error)) => (**error).clone(),
            Some(Token::Symbol(_)) if what == "a name" && text.starts_with(char::is_alphabetic) => {
                Parser::error(span, format!("expected a name, found the keyword `{text}`"), None)
            }
            Some(_) => Parser::error(span, format!("expected {what}, found `{text}`"), None),
            None => Parser::error(span, format!("expected {what} after this"), None),
        }
    }

    fn name(&mut self) -> Parsed<Ident> {
        let (span, Some(Token::Name(name))) = (self.here(), self.peek()) else {
            return Err(self.expected("a name"));
        };
        self.position += 1;
        Ok(Spanned { node: name.clone(), span })
    }

    fn names(&mut self) -> Vec<Ident> {
        std::iter::from_fn(|| self.at_name().then(|| self.name().ok())?).collect()
    }

    fn text(&mut self) -> Parsed<Ident> {
        let (span, Some(Token::Text(text))) = (self.here(), self.peek()) else {
            return Err(self.expected("a name in double quotes"));
        };
        self.position += 1;
        Ok(Spanned { node: text.clone(), span })
    }

    fn separated<T>(
        &mut self,
        separator: &str,
        mut item: impl FnMut(&mut Self) -> Parsed<T>,
    ) -> Parsed<Vec<T>> {
        let mut items = vec![item(self)?];
        while self.eat(separator) {
            items.push(item(self)?);
        }
        Ok(items)
    }

    /// What `item` parses after `word`, if `word` comes next.
    fn after<T>(&mut self, word: &str, item: impl FnOnce(&mut Self) -> Parsed<T>) -> Parsed<Option<T>> {
        self.eat(word).then(|| item(self)).transpose()
    }

    fn between<T>(
        &mut self,
        open: &str,
        close: &str,
        item: impl FnOnce(&mut Self) -> Parsed<T>,
    ) -> Parsed<T> {
        self.expect(open)?;
        let parsed = item(self)?;
        self.expect(close).map(|()| parsed)
    }

    /// Counts one more level of the tree, until the enclosing [`Parser::nested`] returns.
    fn deepen(&mut self) -> Parsed<()> {
        self.depth += 1;
        if self.depth <= MAX_NESTING {
            return Ok(());
        }
        let error = Parser::error(
            self.here(),
            format!("this is nested more than {MAX_NESTING} deep"),
            Some("name some of its parts"),
        );
        Err(SyntaxError { is_limit: true, ..error })
    }

    fn nested<T>(&mut self, parse: impl FnOnce(&mut Self) -> Parsed<T>) -> Parsed<T> {
        let depth = self.depth;
        let parsed = self.deepen().and_then(|()| parse(self));
        self.depth = depth;
        parsed
    }

    /// `a, b, c`, nested to the left.
    fn tuple<T>(&mut self, item: fn(&mut Self) -> Parsed<T>, pair: impl Fn(&Self, T, T) -> T) -> Parsed<T> {
        self.nested(|p| {
            let mut whole = item(p)?;
            while p.eat(",") {
                p.deepen()?;
                let next = item(p)?;
                whole = pair(p, whole, next);
            }
            Ok(whole)
        })
    }
}
