//! Comments and code as HTML.

use caliper_syntax::lex::{Token, lex};

use crate::draw::escape;

/// Comment text as paragraphs. Only `code`, indented blocks and `-` lists are marked up; all else stays text.
fn prose(text: &str) -> String {
    let inline = |text: &str| {
        text.split('`')
            .enumerate()
            .map(
                |(index, piece)| {
                    if index % 2 == 1 { format!("<code>{}</code>", escape(piece)) } else { escape(piece) }
                },
            )
            .collect::<String>()
    };
    let paragraph = |lines: &[&str]| match lines[0] {
        first if first.starts_with("  ") => {
            format!("<pre class=\"quoted\">{}</pre>\n", escape(&lines.join("\n")))
        }
        first if first.starts_with("- ") => format!(
            "<ul>{}</ul>\n",
            lines.join("\n")[2..]
                .split("\n- ")
                .map(|item| format!("<li>{}</li>", inline(item)))
                .collect::<String>()
        ),
        _ => format!("<p>{}</p>\n", inline(&lines.join("\n"))),
    };
    text.lines()
        .collect::<Vec<_>>()
        .split(|line| line.trim().is_empty())
        .filter(|lines| !lines.is_empty())
        .map(paragraph)
        .collect()
}

/// The comments that stand between two declarations.
pub fn comments(text: &str) -> String {
    prose(&uncommented(text))
}

/// The first sentence of the comment that a file starts with, unless that documents a declaration.
pub fn title(text: &str) -> Option<String> {
    let heading = lex(text, 0).take_while(|lexeme| lexeme.token == Token::Comment).last()?;
    let bare = uncommented(&text[..heading.span.end]);
    let words = bare.trim().split("\n\n").next()?.split_whitespace().collect::<Vec<_>>().join(" ");
    // A full stop after a number belongs to a heading such as "Chapter 1."
    let end = words
        .match_indices(". ")
        .map(|(at, _)| at)
        .find(|&at| !words[..at].ends_with(|c: char| c.is_ascii_digit()));
    Some(words[..end.unwrap_or(words.len())].trim_end_matches('.').replace('`', ""))
        .filter(|title| !title.is_empty())
}

fn uncommented(text: &str) -> String {
    let (mut bare, mut done) = (String::new(), 0);
    for lexeme in lex(text, 0) {
        let breaks = text[done..lexeme.span.start].replace("\r\n", "\n").matches(['\n', '\r']).count();
        bare += &if breaks == 0 && done > 0 { " ".into() } else { "\n".repeat(breaks) };
        let comment = &text[lexeme.span.start..lexeme.span.end];
        if let Some(line) = comment.strip_prefix("//").map(|line| line.trim_start_matches('/')) {
            bare += line.strip_prefix(' ').unwrap_or(line).trim_end();
        } else {
            let inside =
                comment.strip_prefix("/*").and_then(|rest| rest.strip_suffix("*/")).unwrap_or(comment);
            bare += &inside.split('\n').map(str::trim).collect::<Vec<_>>().join("\n");
        }
        done = lexeme.span.end;
    }
    bare
}

pub fn highlighted(text: &str) -> String {
    let (mut html, mut done) = (String::new(), 0);
    for lexeme in lex(text, 0) {
        let class = match lexeme.token {
            Token::Comment | Token::Doc(_) => "comment",
            // The start of a tactic's name, such as `rwp-call`.
            Token::Symbol(_) if text[lexeme.span.end..].starts_with('-') => continue,
            Token::Symbol(symbol) if symbol.starts_with(|c: char| c.is_ascii_alphabetic()) => "keyword",
            Token::Number(..) | Token::Text(_) => "literal",
            _ => continue,
        };
        html += &format!(
            "{}<span class=\"{class}\">{}</span>",
            escape(&text[done..lexeme.span.start]),
            escape(&text[lexeme.span.start..lexeme.span.end])
        );
        done = lexeme.span.end;
    }
    html + &escape(&text[done..])
}
