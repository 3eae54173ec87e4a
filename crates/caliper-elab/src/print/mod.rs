//! Terms to text. What is printed parses back to the same term.

mod instance;
mod program;
mod sort;
mod term;

use std::ops::Range;

use caliper_logic::{Constructor, Name, Op, Sort, Term, Var};
use caliper_syntax::lex::{DECLARATION_KEYWORDS, KEYWORDS};
use im::{OrdMap, OrdSet};
use pretty::{RcDoc, Render, RenderAnnotated};

use crate::built_in;
use crate::env::{Env, Space, Variables};

/// The one annotation: this is the subexpression that runs next.
type Doc = RcDoc<'static, ()>;

const ASCII: [(&str, &str); 24] = [
    ("↦□", "|->#"),
    ("-∗", "-*"),
    ("∗", "**"),
    ("▷", "|>"),
    ("□", "<#>"),
    ("⊢", "|-"),
    ("↦", "|->"),
    ("↪", "~>"),
    ("⌜", "[| "),
    ("⌝", " |]"),
    ("×", "*"),
    ("∀", "forall"),
    ("∃", "exists"),
    ("∧", "/\\"),
    ("∨", "\\/"),
    ("¬", "not"),
    ("→", "->"),
    ("↔", "<->"),
    ("≤", "<="),
    ("≥", ">="),
    ("≠", "!="),
    ("⊤", "top"),
    ("∅", "empty"),
    ("…", "..."),
];

/// Respells the logic's symbols in ASCII.
pub fn to_ascii(text: &str) -> String {
    ASCII.iter().fold(text.to_string(), |text, (symbol, spelling)| text.replace(symbol, spelling))
}

/// Text, and the bytes of it that show the subexpression which runs next.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Rendered {
    pub text: String,
    pub redex: Option<Range<usize>>,
}

impl Render for Rendered {
    type Error = std::fmt::Error;

    fn write_str(&mut self, text: &str) -> Result<usize, Self::Error> {
        self.text.push_str(text);
        Ok(text.len())
    }

    fn fail_doc(&self) -> Self::Error {
        std::fmt::Error
    }
}

impl RenderAnnotated<'_, ()> for Rendered {
    fn push_annotation(&mut self, _: &()) -> Result<(), Self::Error> {
        self.redex = Some(self.text.len()..self.text.len());
        Ok(())
    }

    fn pop_annotation(&mut self) -> Result<(), Self::Error> {
        self.redex = self.redex.take().map(|range| range.start..self.text.len());
        Ok(())
    }
}

#[derive(Clone)]
pub struct Printer<'e> {
    env: &'e Env,
    names: OrdMap<u64, Name>,
    taken: OrdSet<Name>,
    ascii: bool,
}

/// The state of printing one term.
struct Writer<'e> {
    env: &'e Env,
    /// What the variables in scope are called.
    names: OrdMap<u64, Name>,
    /// The same names, as a set.
    taken: OrdSet<Name>,
    /// The variables that the program has bound, innermost last.
    bound: Vec<Name>,
    /// No `let _` of the program has its variable used, so a long sequence need not be searched at each `;`.
    blanks_are_unused: bool,
    ascii: bool,
    /// How many more nodes may be printed before the rest is left out.
    room: u32,
}

const MAX_NODES: u32 = 100_000;

/// A width that no text reaches.
const ONE_LINE: usize = usize::MAX / 4;

impl<'e> Printer<'e> {
    pub fn new(env: &'e Env) -> Printer<'e> {
        Printer { env, names: OrdMap::new(), taken: OrdSet::new(), ascii: false }
    }

    /// Calls variables by these names. Of two names for one variable, the one that matches its hint wins.
    pub fn with_variables(mut self, variables: &Variables) -> Printer<'e> {
        for (name, var) in variables.iter().filter_map(|(name, term)| Some((name, term.as_var()?))) {
            if !self.names.contains_key(&var.id) || *name == var.hint.0 {
                self.names.insert(var.id, name.clone());
                self.taken.insert(name.clone());
            }
        }
        self
    }

    pub fn with_names(mut self, names: impl IntoIterator<Item = (u64, Name)>) -> Printer<'e> {
        for (id, name) in names {
            self.taken.insert(name.clone());
            self.names.insert(id, name);
        }
        self
    }

    pub fn with_ascii(self, ascii: bool) -> Printer<'e> {
        Printer { ascii, ..self }
    }

    fn render(&self, width: usize, room: u32, build: impl FnOnce(&mut Writer<'e>) -> Doc) -> Rendered {
        let mut writer = Writer {
            env: self.env,
            names: self.names.clone(),
            taken: self.taken.clone(),
            bound: Vec::new(),
            blanks_are_unused: false,
            ascii: self.ascii,
            room,
        };
        let mut rendered = Rendered::default();
        // Writing to a string cannot fail.
        let _ = if width < ONE_LINE { build(&mut writer) } else { build(&mut writer).group() }
            .render_raw(width, &mut rendered);
        rendered
    }

    /// The term on one line.
    pub fn term(&self, term: &Term) -> String {
        self.render(ONE_LINE, MAX_NODES, |writer| writer.any(term)).text
    }

    /// The term on one line, for a message: the brackets of a pure assertion and all but the start of a long
    /// term are left out.
    pub fn brief(&self, term: &Term) -> String {
        self.wrapped_briefly(term, ONE_LINE)
    }

    /// As much of a term as [`Printer::brief`] shows, broken into lines of about `width` columns.
    pub fn wrapped_briefly(&self, term: &Term, width: usize) -> String {
        self.render(width, 120, |writer| writer.any(term.as_pure().unwrap_or(term))).text
    }

    /// A hypothesis or conclusion, broken into lines of about `width` columns.
    pub fn wrapped(&self, assertion: &Term, width: usize) -> Rendered {
        self.render(width, MAX_NODES, |writer| writer.outermost(assertion))
    }

    /// A lemma's claim, with `⊢` for its outermost `-∗`.
    pub fn statement(&self, assertion: &Term) -> String {
        self.render(ONE_LINE, MAX_NODES, |writer| writer.statement(assertion.as_pure().unwrap_or(assertion)))
            .text
    }

    pub fn sort(&self, sort: &Sort) -> String {
        self.render(ONE_LINE, MAX_NODES, |writer| text(writer.sort(sort, 0))).text
    }

    pub fn mask(&self, mask: &caliper_logic::Mask) -> String {
        self.render(ONE_LINE, MAX_NODES, |writer| writer.mask(mask)).text
    }

    /// `M a b`.
    pub fn chain(&self, chain: &caliper_logic::model::Chain) -> String {
        self.render(ONE_LINE, MAX_NODES, |writer| writer.model(&chain.model, &chain.parameters)).text
    }
}

fn text(text: impl Into<String>) -> Doc {
    RcDoc::text(text.into())
}

fn concat(parts: impl IntoIterator<Item = Doc>) -> Doc {
    RcDoc::concat(parts)
}

/// `head`, then `body` on the same line if it fits, and indented on the next if not.
fn hang(head: Doc, body: Doc) -> Doc {
    head.append(RcDoc::line().append(body).nest(2)).group()
}

fn enclosed(open: &str, inner: Doc, close: &str) -> Doc {
    concat([text(open), inner.nest(1), text(close)]).group()
}

fn parenthesised(needed: bool, inner: Doc) -> Doc {
    if needed { enclosed("(", inner, ")") } else { inner }
}

fn commas(items: Vec<Doc>) -> Doc {
    RcDoc::intersperse(items, text(",").append(RcDoc::softline()))
}

fn call(head: Doc, args: impl IntoIterator<Item = Doc>) -> Doc {
    head.append(concat(args.into_iter().map(|arg| RcDoc::line().append(arg))).nest(2)).group()
}

fn conditional(test: Doc, yes: Doc, no: Doc) -> Doc {
    concat([hang(concat([text("if "), test, text(" then")]), yes), RcDoc::line(), hang(text("else"), no)])
        .group()
}

fn matching(scrutinee: Doc, arms: Vec<(Doc, Doc)>) -> Doc {
    let arms = arms
        .into_iter()
        .map(|(pattern, body)| RcDoc::line().append(hang(concat([text("| "), pattern, text(" =>")]), body)));
    concat([text("match "), scrutinee, text(" with"), concat(arms), RcDoc::line(), text("end")]).group()
}

/// A constructor with `_` for each field.
pub fn constructor_shape(constructor: &Constructor) -> String {
    let name = match constructor {
        Constructor::Declared(datatype, index) => datatype.variants()[*index].0.to_string(),
        _ => String::new(),
    };
    constructor_pattern(constructor, &name, &vec!["_".into(); constructor.schema().len()])
}

fn constructor_pattern(constructor: &Constructor, declared_name: &str, fields: &[Name]) -> String {
    match constructor {
        Constructor::True => "true".into(),
        Constructor::False => "false".into(),
        Constructor::Zero => "0".into(),
        Constructor::Succ => format!("{} + 1", fields[0]),
        Constructor::Nil => "[]".into(),
        Constructor::Cons => fields.join(" :: "),
        Constructor::Unit => "()".into(),
        Constructor::Pair | Constructor::ValPair => format!("({})", fields.join(", ")),
        Constructor::Inl => format!("inl {}", fields[0]),
        Constructor::Inr => format!("Some {}", fields[0]),
        Constructor::Int => format!("#({} : int)", fields[0]),
        Constructor::Bool => format!("#({} : bool)", fields[0]),
        Constructor::Loc => format!("#({} : loc)", fields[0]),
        Constructor::Label => format!("#({} : label)", fields[0]),
        Constructor::Closure => format!("#({} : code)", fields[0]),
        Constructor::Declared(..) => {
            fields.iter().fold(declared_name.to_string(), |shape, field| format!("{shape} {field}"))
        }
    }
}

/// The first of `x`, `x1`, `x2`, … that is free.
pub fn unused_name(hint: &str, is_taken: impl Fn(&str) -> bool) -> Name {
    next_unused_name(hint, &mut 0, is_taken)
}

/// The same, if those numbered below `least` are known to be taken. It moves `least` on.
pub fn next_unused_name(hint: &str, least: &mut u64, is_taken: impl Fn(&str) -> bool) -> Name {
    let is_taken = |name: &str| {
        name == "_" || KEYWORDS.contains(&name) || DECLARATION_KEYWORDS.contains(&name) || is_taken(name)
    };
    if !is_taken(hint) {
        return hint.into();
    }
    let stem =
        Some(hint.trim_end_matches(|c: char| c.is_ascii_digit())).filter(|stem| *stem != "_").unwrap_or("x");
    let numbered = |number: u64| if number == 0 { stem.to_string() } else { format!("{stem}{number}") };
    *least = (u64::from(stem.len() < hint.len() || stem == hint).max(*least)..)
        .find(|number| !is_taken(&numbered(*number)))
        .unwrap_or_default();
    numbered(*least).into()
}

/// Whether a constant or constructor in `term` is called `name`.
fn mentions_global(term: &Term, name: &str) -> bool {
    match term.view() {
        Some((Op::Const(definition, _), _)) => &**definition.name() == name,
        Some((Op::Construct(Constructor::Declared(datatype, index)), _))
            if &*datatype.variants()[*index].0 == name =>
        {
            true
        }
        _ => term.children().iter().any(|child| mentions_global(child, name)),
    }
}

impl Writer<'_> {
    fn symbol(&self, symbol: &str) -> Doc {
        text(if self.ascii { to_ascii(symbol) } else { symbol.into() })
    }

    /// `left op right`, breaking after the operator.
    fn infix(&self, left: Doc, operator: &str, right: Doc) -> Doc {
        concat([left, text(" "), self.symbol(operator), RcDoc::line().append(right).group()])
    }

    fn name_of(&self, var: &Var) -> Name {
        self.names.get(&var.id).cloned().unwrap_or_else(|| var.hint.0.clone())
    }

    /// Whether binding `name` round `body` would hide a variable or a declaration that `body` mentions.
    fn would_hide(&self, name: &str, body: &Term) -> bool {
        let is_mentioned = || {
            body.free_variables()
                .iter()
                .any(|var| self.names.get(&var.id).is_some_and(|known| &**known == name))
        };
        built_in::is_word(name)
            || (self.taken.contains(name) && is_mentioned())
            || (!self.env.candidates(Space::Term, name).is_empty() && mentions_global(body, name))
    }

    /// Names a variable that is bound round `body`.
    fn introduce(&mut self, var: &Var, body: &Term) -> Name {
        if &*var.hint.0 == "_" && !body.mentions(var) {
            return "_".into();
        }
        let is_constructor = |name: &str| {
            self.env
                .candidates(Space::Term, name)
                .iter()
                .any(|e| matches!(e.item, crate::env::Item::Constructor(_)))
        };
        let name = unused_name(&var.hint.0, |name| {
            self.would_hide(name, body) || self.bound.iter().any(|b| &**b == name) || is_constructor(name)
        });
        self.names.insert(var.id, name.clone());
        self.taken.insert(name.clone());
        name
    }

    /// Counts a node, and says whether it is to be left out.
    fn is_full(&mut self) -> bool {
        self.room = self.room.saturating_sub(1);
        self.room == 0
    }

    fn any(&mut self, term: &Term) -> Doc {
        if *term.sort() == Sort::Expr { self.program(term, None) } else { self.term(term, 0) }
    }
}
