//! Where each name of a text is bound, found from the syntax alone. So it needs no check, and it sees the tactics
//! that a failed proof never reaches.

mod scope;
mod walk;

use std::sync::Arc;

use caliper_syntax::{Span, parse_file};

use crate::{Session, Source, with_stack};
use scope::Scope;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reach {
    /// A parameter, a bound variable or a hypothesis of the declaration at this place.
    Local(Span),
    /// A declaration or a constructor.
    Global,
    /// An imported file.
    File,
}

/// The place at which a name is bound. All that one proof's tactics bind under one name count as one.
#[derive(Clone, Debug)]
pub struct Symbol {
    pub source: Arc<Source>,
    pub span: Span,
    pub reach: Reach,
}

/// A name in a text, without the file's name before it.
#[derive(Clone, Debug)]
pub struct Mention {
    pub span: Span,
    pub symbol: Symbol,
}

impl Symbol {
    pub fn is(&self, other: &Symbol) -> bool {
        let is_same_file = || self.source.origin.canonical() == other.source.origin.canonical();
        self.span == other.span && (Arc::ptr_eq(&self.source, &other.source) || is_same_file())
    }
}

impl Session {
    /// Every name of a text that is bound in it or in an import, where it is bound too, in order.
    pub fn mentions(&self, source: &Arc<Source>) -> Vec<Mention> {
        with_stack(|| {
            let mut scope = Scope::new(self, source);
            parse_file(&source.text, 0).iter().for_each(|declaration| scope.declaration(declaration));
            scope.mentions.sort_by_key(|mention| mention.span);
            scope.mentions.dedup_by_key(|mention| mention.span);
            scope.mentions
        })
    }
}
