//! What goes wrong, in the user's terms.

use caliper_syntax::{Span, SyntaxError};

pub type Result<T> = std::result::Result<T, Error>;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Syntax,
    Name,
    Sort,
    Definition,
    Tactic,
    Unfinished,
    Limit,
    Io,
    /// A tactic built a wrong proof.
    Kernel,
}

impl Kind {
    pub fn name(self) -> &'static str {
        match self {
            Kind::Syntax => "syntax",
            Kind::Name => "name",
            Kind::Sort => "sort",
            Kind::Definition => "definition",
            Kind::Tactic => "tactic",
            Kind::Unfinished => "unfinished",
            Kind::Limit => "limit",
            Kind::Io => "io",
            Kind::Kernel => "kernel",
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Error(Box<Details>, Option<Box<str>>);

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Details {
    pub kind: Kind,
    pub message: String,
    /// Without one, the place is the whole tactic or declaration.
    pub span: Option<Span>,
    /// Shown at the place.
    pub label: Option<String>,
    /// Another place in the same text that bears on the error.
    pub related: Option<(Span, String)>,
    pub notes: Vec<String>,
    pub help: Option<String>,
}

impl Error {
    pub fn new(kind: Kind, message: impl Into<String>) -> Error {
        Error(
            Box::new(Details {
                kind,
                message: message.into(),
                span: None,
                label: None,
                related: None,
                notes: Vec::new(),
                help: None,
            }),
            None,
        )
    }

    pub fn tactic(message: impl Into<String>) -> Error {
        Error::new(Kind::Tactic, message)
    }

    /// Places the error, unless it has a place already.
    pub fn at(mut self, span: Span) -> Error {
        self.0.span.get_or_insert(span);
        self
    }

    pub fn label(mut self, label: impl Into<String>) -> Error {
        self.0.label = Some(label.into());
        self
    }

    /// Puts a name in the place that the message has kept for one.
    pub fn about(mut self, name: &str) -> Error {
        self.0.message = self.message.replace("`…`", &format!("`{name}`"));
        self
    }

    pub fn related(mut self, span: Span, remark: impl Into<String>) -> Error {
        self.0.related = Some((span, remark.into()));
        self
    }

    pub fn note(mut self, note: impl Into<String>) -> Error {
        self.0.notes.push(note.into());
        self
    }

    pub fn help(mut self, help: impl Into<String>) -> Error {
        (self.0.help, self.1) = (Some(help.into()), None);
        self
    }

    /// Help that comes down to running `script`, which is tried before the user sees it.
    pub fn advise(self, help: impl Into<String>, script: impl Into<Box<str>>) -> Error {
        Error(self.help(help).0, Some(script.into()))
    }

    /// The script that the help recommends.
    pub fn advice(&self) -> Option<&str> {
        self.1.as_deref()
    }

    /// Suggests the candidate that is spelt most like `name`, if any is close.
    pub fn suggest<'a>(self, name: &str, candidates: impl IntoIterator<Item = &'a str>) -> Error {
        match closest(name, candidates) {
            Some(candidate) => self.help(format!("did you mean `{candidate}`?")),
            None => self,
        }
    }
}

impl std::ops::Deref for Error {
    type Target = Details;
    fn deref(&self) -> &Details {
        &self.0
    }
}

impl From<SyntaxError> for Error {
    fn from(error: SyntaxError) -> Error {
        let mut converted =
            Error::new(if error.is_limit { Kind::Limit } else { Kind::Syntax }, error.message).at(error.span);
        converted.0.help = error.help;
        converted
    }
}

/// The kernel's refusal of a step that a tactic has just tried.
impl From<caliper_logic::Error> for Error {
    fn from(error: caliper_logic::Error) -> Error {
        Error::new(
            if matches!(error, caliper_logic::Error::Limit(_)) { Kind::Limit } else { Kind::Tactic },
            error.to_string(),
        )
    }
}

/// `1 goal`, `2 goals`.
pub fn count(number: usize, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}

/// The candidate that is spelt most like `name`, if any is close.
pub(crate) fn closest<'a>(name: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    const MAX_LENGTH: usize = 200;
    let (name, length) = (name.to_lowercase(), name.chars().count());
    let allowed = (length + 1) / 3;
    let alike = candidates
        .into_iter()
        .filter(|candidate| length <= MAX_LENGTH && candidate.chars().count().abs_diff(length) <= allowed);
    let nearest = alike
        .map(|candidate| (strsim::damerau_levenshtein(&name, &candidate.to_lowercase()), candidate))
        .min();
    nearest.filter(|(distance, _)| *distance <= allowed).map(|(_, candidate)| candidate)
}
