//! Text to tokens. Every spelling of a symbol gives the same token.

use std::sync::{Arc, LazyLock};

use nom::branch::alt;
use nom::bytes::complete::{tag, take_till, take_while, take_while1};
use nom::character::complete::{char, digit1, satisfy};
use nom::combinator::{opt, recognize};
use nom::error::ErrorKind;
use nom::multi::many0_count;
use nom::sequence::preceded;
use nom::{IResult, Parser};
use num_bigint::BigInt;
use unicode_normalization::UnicodeNormalization;
use unicode_normalization::char::is_combining_mark;

use crate::{Span, SyntaxError};

const MAX_DIGITS: usize = 10_000;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Token {
    Name(Arc<str>),
    /// `'a`, without the tick.
    SortVariable(Arc<str>),
    /// The digits, and how many of them follow the decimal point.
    Number(BigInt, u32),
    Text(Arc<str>),
    /// A keyword or symbol, in its main spelling.
    Symbol(&'static str),
    Doc(Arc<str>),
    Comment,
    Invalid(Box<SyntaxError>),
}

#[derive(Clone, Debug)]
pub struct Lexeme {
    pub token: Token,
    pub span: Span,
    /// A line ends between the previous token and this one.
    pub starts_line: bool,
}

pub const DECLARATION_KEYWORDS: [&str; 9] =
    ["import", "data", "program", "def", "lfp", "guarded", "model", "lemma", "theorem"];

/// What opens the line that a teacher puts before a lemma.
pub const ATTRIBUTE: &str = "@[";

pub fn opens_declaration(symbol: &str) -> bool {
    symbol == ATTRIBUTE || DECLARATION_KEYWORDS.contains(&symbol)
}

pub const KEYWORDS: [&str; 26] = [
    "proof",
    "qed",
    "fun",
    "rec",
    "let",
    "in",
    "if",
    "then",
    "else",
    "match",
    "with",
    "end",
    "while",
    "do",
    "true",
    "false",
    "div",
    "mod",
    "as",
    "where",
    "using",
    "generalizing",
    "from",
    "rwp",
    "spec",
    "halts",
];

const WORD_SPELLINGS: [(&str, &str); 5] =
    [("forall", "∀"), ("exists", "∃"), ("not", "¬"), ("True", "true"), ("False", "false")];

/// Other spellings and their symbols: ASCII ones, and look-alikes that come from typeset text. A spelling
/// stands before any that begins it.
const SPELLINGS: [(&str, &str); 33] = [
    ("|->#", "↦□"),
    ("↦◻", "↦□"),
    ("|->", "↦"),
    ("<->", "↔"),
    ("<#>", "□"),
    ("**", "∗"),
    ("-*", "-∗"),
    ("−∗", "-∗"),
    ("−*", "-∗"),
    ("–∗", "-∗"),
    ("|>", "▷"),
    ("|-", "⊢"),
    ("~>", "↪"),
    ("[|", "⌜"),
    ("|]", "⌝"),
    ("/\\", "∧"),
    ("\\/", "∨"),
    ("->", "→"),
    ("<=", "≤"),
    (">=", "≥"),
    ("!=", "≠"),
    ("λ", "fun"),
    ("⊳", "▷"),
    ("◻", "□"),
    ("−", "-"),
    ("←", "<-"),
    ("⇒", "=>"),
    ("∖", "\\"),
    ("⩽", "≤"),
    ("⩾", "≥"),
    ("≔", ":="),
    ("=\u{338}", "≠"),
    ("⟼", "↦"),
];

const SYMBOLS: [&str; 58] = [
    ATTRIBUTE, "|={", "↦□", "-∗", ":=", "::", "=>", "==", "<-", "++", "&&", "||", "∗", "▷", "□", "⊢", "↦",
    "↪", "⌜", "⌝", "×", "∀", "∃", "∧", "∨", "¬", "→", "↔", "≤", "≥", "≠", "⊤", "∅", "(", ")", "[", "]", "{",
    "}", ",", ";", ":", "|", "=", "<", ">", "+", "-", "*", "/", "%", "!", "#", "@", "&", "\\", "?", ".",
];

/// What to type after a backslash for each symbol.
pub const SYMBOL_NAMES: [(&str, &str); 36] = [
    ("later", "▷"),
    ("sep", "∗"),
    ("star", "∗"),
    ("wand", "-∗"),
    ("box", "□"),
    ("always", "□"),
    ("entails", "⊢"),
    ("vdash", "⊢"),
    ("mapsto", "↦"),
    ("tape", "↪"),
    ("lceil", "⌜"),
    ("rceil", "⌝"),
    ("forall", "∀"),
    ("exists", "∃"),
    ("and", "∧"),
    ("or", "∨"),
    ("not", "¬"),
    ("to", "→"),
    ("iff", "↔"),
    ("le", "≤"),
    ("ge", "≥"),
    ("ne", "≠"),
    ("top", "⊤"),
    ("empty", "∅"),
    ("times", "×"),
    ("lambda", "λ"),
    ("lob", "löb"),
    ("alpha", "α"),
    ("beta", "β"),
    ("gamma", "γ"),
    ("epsilon", "ε"),
    ("phi", "φ"),
    ("psi", "ψ"),
    ("mu", "μ"),
    ("Phi", "Φ"),
    ("Psi", "Ψ"),
];

fn is_name_start(c: char) -> bool {
    (c.is_alphabetic() && c != 'λ' && !is_invisible(c)) || c == '_'
}

pub fn is_name_part(c: char) -> bool {
    is_name_start(c)
        || c.is_numeric()
        || matches!(c, '\'' | '’' | '′')
        || (is_combining_mark(c) && !is_invisible(c))
}

/// Characters that take no room, so that two names could look alike.
fn is_invisible(c: char) -> bool {
    matches!(c, '\u{34f}' | '\u{115f}' | '\u{1160}' | '\u{17b4}' | '\u{17b5}' | '\u{180b}'..='\u{180f}' | '\u{3164}' | '\u{fe00}'..='\u{fe0f}' | '\u{ffa0}' | '\u{e0100}'..='\u{e01ef}')
}

/// The first character of a quoted name that cannot be seen, or that passes for a plain space.
pub fn first_invisible(name: &str) -> Option<char> {
    name.chars().find(|&c| {
        c != ' '
            && (c.is_whitespace() || is_invisible(c) || (c.escape_debug().len() > 2 && !is_combining_mark(c)))
    })
}

/// Characters that some editors show as the end of a line and others do not, so that a comment could pass for
/// code.
fn may_end_line(c: char) -> bool {
    matches!(c, '\u{b}' | '\u{85}' | '\u{2028}' | '\u{2029}')
}

/// Characters that reorder what is shown, so that code could pass for a comment.
fn changes_direction(c: char) -> bool {
    matches!(c, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

pub fn is_line_end(c: char) -> bool {
    matches!(c, '\n' | '\r')
}

fn invalid(message: impl Into<String>, help: Option<&str>) -> Token {
    let error = SyntaxError {
        span: Span::default(),
        message: message.into(),
        help: help.map(Into::into),
        is_limit: false,
    };
    Token::Invalid(Box::new(error))
}

fn no_match<T>(input: &str) -> IResult<&str, T> {
    Err(nom::Err::Error(nom::error::Error::new(input, ErrorKind::Tag)))
}

fn line_comment(input: &str) -> IResult<&str, Token> {
    let comment = |text: &str| match text.strip_prefix('/') {
        Some(doc) if !doc.starts_with('/') => Token::Doc(doc.strip_prefix(' ').unwrap_or(doc).into()),
        _ => Token::Comment,
    };
    preceded(tag("//"), take_till(is_line_end)).map(comment).parse(input)
}

fn block_comment(input: &str) -> IResult<&str, Token> {
    let (mut rest, _) = tag("/*").parse(input)?;
    let mut depth = 1usize;
    while depth > 0 {
        let mut piece = alt((tag::<_, _, ()>("/*"), tag("*/"), recognize(satisfy(|_| true))));
        let Ok((after, piece)) = piece.parse(rest) else {
            return Ok((
                "",
                invalid("this comment is never closed", Some("end it with `*/`; comments nest")),
            ));
        };
        depth = depth + usize::from(piece == "/*") - usize::from(piece == "*/");
        rest = after;
    }
    Ok((rest, Token::Comment))
}

fn simple_name(input: &str) -> IResult<&str, &str> {
    recognize((satisfy(is_name_start), take_while(is_name_part))).parse(input)
}

fn normalised(name: &str) -> Arc<str> {
    if name.is_ascii() {
        name.into()
    } else {
        name.nfc().map(|c| if matches!(c, '’' | '′') { '\'' } else { c }).collect::<String>().into()
    }
}

fn word(input: &str) -> IResult<&str, Token> {
    let classify = |text: &str| {
        let keyword = DECLARATION_KEYWORDS.iter().chain(&KEYWORDS).find(|keyword| **keyword == text);
        let respelt =
            || WORD_SPELLINGS.iter().find(|(spelling, _)| *spelling == text).map(|(_, symbol)| symbol);
        keyword.or_else(respelt).map_or_else(|| Token::Name(normalised(text)), |symbol| Token::Symbol(symbol))
    };
    recognize((simple_name, many0_count((char('.'), simple_name)))).map(classify).parse(input)
}

fn sort_variable(input: &str) -> IResult<&str, Token> {
    preceded(satisfy(|c| matches!(c, '\'' | '‘' | '’')), simple_name)
        .map(|name| Token::SortVariable(normalised(name)))
        .parse(input)
}

fn number(input: &str) -> IResult<&str, Token> {
    let value = |(whole, fraction): (&str, Option<&str>)| {
        let fraction = fraction.unwrap_or("");
        let digits = Some(format!("{whole}{fraction}")).filter(|digits| digits.len() <= MAX_DIGITS);
        match digits.and_then(|digits| digits.parse().ok()) {
            Some(value) => Token::Number(value, fraction.len() as u32),
            None => {
                let message = format!("a numeral may have at most {MAX_DIGITS} digits");
                Token::Invalid(Box::new(SyntaxError {
                    span: Span::default(),
                    message,
                    help: None,
                    is_limit: true,
                }))
            }
        }
    };
    (digit1, opt(preceded(char('.'), digit1))).map(value).parse(input)
}

fn text(input: &str) -> IResult<&str, Token> {
    let is_quote = |c| matches!(c, '"' | '“' | '”');
    let content = take_till(|c| is_quote(c) || is_line_end(c));
    let finish = |(_, content, closed): (char, &str, Option<char>)| match closed {
        Some(_) => Token::Text(normalised(content)),
        None => invalid("this name has no closing `\"`", None),
    };
    (satisfy(is_quote), content, opt(satisfy(is_quote))).map(finish).parse(input)
}

/// Each spelling with its symbol, under its first byte.
static BY_FIRST_BYTE: LazyLock<Vec<Vec<(&str, &str)>>> = LazyLock::new(|| {
    let mut table = vec![Vec::new(); 256];
    for (spelling, symbol) in SPELLINGS.iter().copied().chain(SYMBOLS.iter().map(|symbol| (*symbol, *symbol)))
    {
        table[usize::from(spelling.as_bytes()[0])].push((spelling, symbol));
    }
    table
});

fn symbol(input: &str) -> IResult<&str, Token> {
    let mut spellings = input.bytes().take(1).flat_map(|first| &BY_FIRST_BYTE[usize::from(first)]);
    match spellings.find_map(|(spelling, symbol)| Some((input.strip_prefix(spelling)?, *symbol))) {
        Some((rest, symbol)) => Ok((rest, Token::Symbol(symbol))),
        None => no_match(input),
    }
}

fn stray(c: char) -> Token {
    let code = format!("U+{:04X}", u32::from(c));
    match c {
        _ if changes_direction(c) => {
            invalid(format!("the character {code} changes the direction of text"), Some("delete it"))
        }
        _ if may_end_line(c) => invalid(
            format!("the character {code} may or may not end a line"),
            Some("replace it by a space or a line break"),
        ),
        '\u{fffd}' => invalid("this is not valid UTF-8", Some("save the file as UTF-8")),
        _ if c.is_control() || is_invisible(c) || c.escape_debug().len() > 2 => {
            invalid(format!("the invisible character {code} is not allowed here"), Some("delete it"))
        }
        '⊣' => {
            invalid("there is no `⊣` or `⊣⊢`", Some("write `P ↔ Q`, or a lemma with `⊢` for each direction"))
        }
        '·' | '•' => invalid(
            format!("unexpected character `{c}` ({code})"),
            Some("to focus a goal, put its tactics in braces, `{ … }`; to multiply, type `*`"),
        ),
        '–' | '—' | '‐' => {
            invalid(format!("unexpected character `{c}` ({code})"), Some("for a minus sign, type `-`"))
        }
        _ => invalid(format!("unexpected character `{c}` ({code})"), None),
    }
}

/// Every token of the text from the byte `start` on, comments included.
pub fn lex(source: &str, start: usize) -> impl Iterator<Item = Lexeme> {
    let mut rest = source.get(start..).unwrap_or("");
    std::iter::from_fn(move || {
        let (after, space) = take_while1::<_, _, ()>(|c: char| c.is_whitespace() && !may_end_line(c))
            .parse(rest)
            .unwrap_or((rest, ""));
        let mut any = alt((
            line_comment,
            block_comment,
            word,
            number,
            sort_variable,
            text,
            symbol,
            satisfy(|_| true).map(stray),
        ));
        let (next, mut token) = any.parse(after).ok()?;
        let mut span = Span { start: source.len() - after.len(), end: source.len() - next.len() };
        if let Some((offset, c)) = source[span.start..span.end]
            .char_indices()
            .find(|(_, c)| changes_direction(*c) || may_end_line(*c))
        {
            token = stray(c);
            span = Span { start: span.start + offset, end: span.start + offset + c.len_utf8() };
        }
        if let Token::Invalid(error) = &mut token {
            error.span = span;
        }
        rest = next;
        Some(Lexeme { token, span, starts_line: space.contains(is_line_end) })
    })
}
