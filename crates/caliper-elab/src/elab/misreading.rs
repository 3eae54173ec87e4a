//! Warnings, where a text is well formed but may not mean what a person reads in it.

use std::cell::RefCell;
use std::rc::Rc;

use caliper_logic::{Declared, Definition, Kind as TermKind, Name, Op, Sort, Term};
use caliper_syntax::Span;
use caliper_syntax::ast::{self, Ident, Infix, Prefix, Quantifier};
use caliper_syntax::lex::first_invisible;
use rustc_hash::FxHashSet;

use super::Elaborator;
use crate::built_in;
use crate::env::Space;
use crate::error::{Error, Kind};

/// A tactic's argument in which an `int` was read as `nat(…)`.
pub struct Truncation {
    pub written: Term,
    pub read: Term,
    pub span: Span,
}

/// What elaboration has to say of a text that it accepts. Copies share their contents.
#[derive(Clone, Default)]
pub struct Findings(Rc<RefCell<(Vec<Error>, Vec<Truncation>)>>);

impl Findings {
    pub fn warn(&self, warning: Error) {
        self.0.borrow_mut().0.push(warning);
    }

    /// The warnings, in the order of their places, and each once.
    pub fn take_warnings(&self) -> Vec<Error> {
        let mut warnings = std::mem::take(&mut self.0.borrow_mut().0);
        warnings.sort_by(|a, b| (a.span, &a.message).cmp(&(b.span, &b.message)));
        warnings.dedup_by(|a, b| (a.span, &a.message) == (b.span, &b.message));
        warnings
    }

    pub fn take_truncations(&self) -> Vec<Truncation> {
        std::mem::take(&mut self.0.borrow_mut().1)
    }

    pub(super) fn truncated(&self, truncation: Truncation) {
        self.0.borrow_mut().1.push(truncation);
    }

    pub(super) fn mark(&self) -> (usize, usize) {
        let found = self.0.borrow();
        (found.0.len(), found.1.len())
    }

    pub(super) fn rewind(&self, (warnings, truncations): (usize, usize)) {
        let mut found = self.0.borrow_mut();
        found.0.truncate(warnings);
        found.1.truncate(truncations);
    }

    /// Warns if the name of an invariant has a character that cannot be seen.
    pub fn check_visible(&self, name: &str, span: Span) {
        if let Some(invisible) = first_invisible(name) {
            let message = format!(
                "this name of an invariant has the invisible character U+{:04X}",
                u32::from(invisible)
            );
            self.warn(
                Error::new(Kind::Syntax, message)
                    .at(span)
                    .help("it differs from the name that looks the same; delete the character"),
            );
        }
    }
}

/// The `P ⊢ Q` that a binder reaches over, with no parentheses to show it.
fn swallowed(mut body: &ast::Term) -> Option<Span> {
    loop {
        body = match &body.node {
            ast::TermKind::Infix(Infix::Entails, _, last) => {
                return (last.span.end == body.span.end).then_some(body.span);
            }
            ast::TermKind::Bind(Quantifier::Forall, _, inner) if inner.span.end == body.span.end => inner,
            _ => return None,
        };
    }
}

/// Whether a definition has a binder over a sort variable, so that the instance bears on its meaning.
fn quantifies(term: &Term, seen: &mut FxHashSet<u64>) -> bool {
    let is_open = |sort: &Sort| {
        let mut variables = Default::default();
        sort.collect_variables(&mut variables);
        !variables.is_empty()
    };
    let here = match term.view() {
        Some((Op::Forall | Op::Exists, [binder])) => {
            matches!(binder.kind(), TermKind::Lambda(_, sort, _) if is_open(sort))
        }
        Some((Op::Const(definition, sorts), _)) => {
            sorts.iter().any(is_open)
                && seen.insert(definition.serial())
                && quantifies(definition.body(), seen)
        }
        _ => false,
    };
    here || term.children().iter().any(|child| quantifies(child, seen))
}

impl Elaborator<'_> {
    /// Looks at one node of a syntax tree, and at the term that it has become.
    pub(super) fn review(&mut self, written: &ast::Term, term: &Term) {
        let names = |mask: &ast::Mask| {
            mask.without.iter().for_each(|name| self.findings.check_visible(name, written.span))
        };
        match &written.node {
            ast::TermKind::Inv(name, _) => self.findings.check_visible(name, written.span),
            ast::TermKind::Update(from, to, _) => [from, to].into_iter().for_each(names),
            ast::TermKind::Rwp { mask, .. } | ast::TermKind::LaterTriple { mask, .. } => names(mask),
            ast::TermKind::Bind(Quantifier::Exists, _, body) => self.check_turnstile(body),
            ast::TermKind::Infix(Infix::Entails, ..) | ast::TermKind::Prefix(Prefix::Pure, _) => {}
            ast::TermKind::Infix(_, _, last) | ast::TermKind::Prefix(_, last)
                if matches!(last.node, ast::TermKind::Bind(..)) =>
            {
                self.check_turnstile(last)
            }
            _ => {}
        }
        let parts = term.view().map_or(&[][..], |(_, parts)| parts);
        let is_arithmetic =
            *term.sort() == Sort::Real && !matches!(term.view(), Some((Op::Apply | Op::ModelHalts(_), _)));
        let is_comparison = matches!(term.view(), Some((Op::Eq | Op::Le | Op::Lt | Op::Ge | Op::Gt, _)))
            && parts.iter().any(|part| *part.sort() == Sort::Real);
        match term.view() {
            _ if is_arithmetic || is_comparison => {
                parts.iter().for_each(|part| self.meets_real(part, written.span))
            }
            Some((Op::Not, [equation])) if matches!(written.node, ast::TermKind::Infix(Infix::Ne, ..)) => {
                self.review(written, equation)
            }
            _ => {}
        }
    }

    fn check_turnstile(&self, body: &ast::Term) {
        if let Some(span) = swallowed(body) {
            let warning = Error::new(Kind::Syntax, "this `⊢` lies inside the quantifier before it").at(span);
            self.findings.warn(
                warning.label("a quantifier reaches as far right as it can").help(
                    "to assume the quantified assertion, write `(∃ x, P) ⊢ Q`; otherwise `∃ x, (P ⊢ Q)`",
                ),
            );
        }
    }

    /// Warns of each variable in a number that is an integer by default, now that the number is used as a real.
    pub(super) fn meets_real(&mut self, number: &Term, place: Span) {
        if self.defaulted.is_empty() || !number.sort().fits(&Sort::Int) {
            return;
        }
        if let Some(name) = number.as_var().and_then(|var| self.defaulted.remove(&var.id)) {
            let own = &name.node;
            let warning = Error::new(
                Kind::Sort,
                format!("`{own}` ranges over the integers only, since it has no sort written"),
            );
            self.findings.warn(
                warning
                    .at(name.span)
                    .related(place, "here it meets a real")
                    .help(format!("write `({own} : real)`, or `({own} : int)` if that is meant")),
            );
        } else if let Some((
            Op::Add | Op::Sub | Op::Mul | Op::Neg | Op::Min | Op::Max | Op::Abs | Op::If,
            parts,
        )) = number.view()
        {
            parts.iter().for_each(|part| self.meets_real(part, place));
        }
    }

    /// Warns if nothing picks the instance of a definition whose meaning depends on it.
    pub(super) fn check_instance(&self, definition: &Declared<Definition>, sorts: &[Sort], span: Span) {
        let mut instances = definition.sort_parameters().iter().zip(sorts);
        if let Some((variable, sort)) = instances.find(|(_, sort)| !sort.is_valid())
            && self.unsorted.is_empty()
            && quantifies(definition.body(), &mut FxHashSet::default())
        {
            let (name, sort) = (definition.name(), self.printer().sort(&super::sort::inhabited(sort)));
            let warning = Error::new(
                Kind::Sort,
                format!("nothing says what `'{variable}` is in this use of `{name}`, so it is `{sort}`"),
            );
            self.findings.warn(
                warning
                    .at(span)
                    .label(format!("`{name}` quantifies over that sort"))
                    .help("give an argument its sort, as in `([] : list int)`"),
            );
        }
    }

    pub(super) fn check_homonym(&self, space: Space, name: &Name, span: Span) {
        self.env
            .homonym(space, &Ident { node: name.clone(), span })
            .into_iter()
            .for_each(|warning| self.findings.warn(warning));
    }

    /// Warns if a declaration takes the name of something built in, which statements then seem to speak of.
    pub(super) fn check_hiding(&self, space: Space, name: &Ident) {
        let hides = match space {
            Space::Sort => built_in::sorts().any(|sort| sort == &*name.node),
            _ => built_in::is_function(&name.node),
        };
        if hides {
            let warning =
                Error::new(Kind::Name, format!("this hides the built-in `{}`", name.node)).at(name.span);
            self.findings.warn(
                warning
                    .label("from here on, and in each file that imports this one")
                    .help("choose another name"),
            );
        }
    }
}
