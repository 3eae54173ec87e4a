//! Declarations: each is checked by the kernel and then named in the environment.

use std::collections::BTreeSet;

use caliper_logic::{Arrow, Datatype, Declared, Definition, Family, Name, Sort, Term, Theorem, Var};
use caliper_syntax::ast::{self, Binder, Declaration, DeclarationKind, Flavour, Ident};

use super::sort::{inhabited, is_guarded};
use super::{Elaborator, Findings, bounded};
use crate::env::{Env, Item, Space, Status};
use crate::error::{Error, Kind, Result};

/// What a lemma claims: its parameters, and the closed assertion that quantifies over them.
#[derive(Clone, Debug)]
pub struct Statement {
    pub parameters: Vec<Name>,
    pub assertion: Term,
}

/// Adds a datatype, program, definition or model. Other declarations leave the environment as it is.
pub fn declare(env: &Env, declaration: &Declaration) -> Result<Env> {
    declare_reporting(env, declaration, &Findings::default())
}

/// [`declare`], with its warnings.
pub fn declare_reporting(env: &Env, declaration: &Declaration, findings: &Findings) -> Result<Env> {
    let (name, mut elaborator) = (&declaration.name, Elaborator::new(env).reporting_to(findings));
    let items = match &declaration.kind {
        DeclarationKind::Data { parameters, variants } => {
            elaborator.datatype(name, parameters, variants).map(|family| {
                let constructors = variants
                    .iter()
                    .zip(family.constructors())
                    .map(|((name, _), c)| (Space::Term, name, Item::Constructor(c)));
                constructors.chain([(Space::Sort, name, Item::Datatype(family))]).collect()
            })
        }
        DeclarationKind::Program(expr) => {
            elaborator.named_program(name, expr).map(|d| vec![(Space::Term, name, Item::Definition(d))])
        }
        DeclarationKind::Definition { flavour, binders, result, body } => elaborator
            .definition(name, *flavour, binders, result.as_ref(), body)
            .map(|d| vec![(Space::Term, name, Item::Definition(d))]),
        DeclarationKind::Model { binders, state, cases } => elaborator
            .model(&name.node, binders, state, cases)
            .map(|m| vec![(Space::Term, name, Item::Model(m))]),
        _ => Ok(Vec::new()),
    };
    let mut extended = env.clone();
    for (space, name, item) in items.map_err(|error| error.at(name.span))? {
        extended.check_unused(space, name)?;
        // Where a value is expected, `None` and `Some` stay what they are beside a constructor of that name.
        if !matches!(item, Item::Constructor(_)) {
            elaborator.check_hiding(space, name);
        }
        extended.declare(space, name, item, declaration.span, &declaration.doc);
    }
    Ok(extended)
}

/// Marks the names of a rejected declaration, so that their uses say why they fail.
pub fn declare_broken(env: &mut Env, declaration: &Declaration) {
    let name = &declaration.name;
    let names = match &declaration.kind {
        DeclarationKind::Import => vec![],
        DeclarationKind::Lemma(_) | DeclarationKind::Broken { is_lemma: true, .. } => {
            vec![(Space::Lemma, name)]
        }
        DeclarationKind::Data { variants, .. } => {
            variants.iter().map(|(name, _)| (Space::Term, name)).chain([(Space::Sort, name)]).collect()
        }
        DeclarationKind::Broken { .. } => vec![(Space::Sort, name), (Space::Term, name)],
        _ => vec![(Space::Term, name)],
    };
    for (space, name) in names {
        if !name.node.is_empty() && env.check_unused(space, name).is_ok() {
            env.declare(space, name, Item::Broken, declaration.span, &declaration.doc);
        }
    }
}

pub fn declare_lemma(env: &mut Env, declaration: &Declaration, theorem: Theorem, status: Status) {
    env.declare(
        Space::Lemma,
        &declaration.name,
        Item::Lemma(theorem, status),
        declaration.span,
        &declaration.doc,
    );
}

pub fn statement(env: &Env, name: &Ident, lemma: &ast::Lemma) -> Result<Statement> {
    statement_reporting(env, name, lemma, &Findings::default())
}

/// [`statement`], with its warnings.
pub fn statement_reporting(
    env: &Env,
    name: &Ident,
    lemma: &ast::Lemma,
    findings: &Findings,
) -> Result<Statement> {
    env.check_unused(Space::Lemma, name)?;
    Elaborator::new(env).reporting_to(findings).inferring(|this| {
        let vars = this.parameters(&lemma.binders)?;
        let body = this.truth(&lemma.statement, None)?;
        let assertion = match body.sort() {
            Sort::Bool if vars.iter().any(|var| var.sort.is_logical()) => {
                Term::forall_many(&vars, &body.pure())
            }
            Sort::Bool => Term::forall_many(&vars, &body).pure(),
            _ => Term::forall_many(&vars, &body),
        };
        Ok(Statement {
            parameters: vars.iter().map(|var| var.hint.0.clone()).collect(),
            assertion: bounded(assertion, name.span)?,
        })
    })
}

fn refusal(name: &Ident, error: &caliper_logic::Error) -> Error {
    use caliper_logic::Error::*;
    let own = &name.node;
    let refused = Error::new(Kind::Definition, format!("`{own}` is not well defined: {error}"));
    match error {
        NotStructural => refused.help("in one argument position, each recursive call must pass a variable that a `match` took out of that argument"),
        NotPositive => refused.help(format!("`{own}` may not stand left of `-∗` or `→`, under `inv`, or in an argument; `guarded` allows that under `▷`")),
        NotGuarded => refused.help(format!("each `{own}` must stand under `▷`, under `inv`, or in a `▷` argument")),
        EmptyDatatype => refused.help("add a constructor that is not recursive"),
        _ => refused,
    }
}

impl Elaborator<'_> {
    fn parameters(&mut self, binders: &[Binder]) -> Result<Vec<Var>> {
        let mut seen = BTreeSet::new();
        if let Some(binder) = binders.iter().find(|b| &*b.name.node != "_" && !seen.insert(&b.name.node)) {
            return Err(Error::new(
                Kind::Name,
                format!("there are two parameters called `{}`", binder.name.node),
            )
            .at(binder.name.span));
        }
        binders.iter().map(|binder| self.binder(binder, None)).collect()
    }

    fn datatype(
        &mut self,
        name: &Ident,
        parameters: &[Ident],
        variants: &[(Ident, Vec<Binder>)],
    ) -> Result<Family> {
        let parameters: Vec<Name> = parameters.iter().map(|parameter| parameter.node.clone()).collect();
        self.recursive = Some((name.node.clone(), parameters.clone()));
        let field = |binder: &Binder| {
            Some(self.data_sort(binder.sort.as_ref()?).map(|sort| (binder.name.node.clone(), sort)))
        };
        let variant = |(name, fields): &(Ident, Vec<Binder>)| {
            Ok((name.node.clone(), fields.iter().filter_map(field).collect::<Result<_>>()?))
        };
        Datatype::declare(name.node.clone(), parameters, variants.iter().map(variant).collect::<Result<_>>()?)
            .map_err(|error| refusal(name, &error))
    }

    fn named_program(&mut self, name: &Ident, expr: &ast::Expr) -> Result<Declared<Definition>> {
        let body = self.elaborate_program(expr).map_err(|error| {
            match error.message == format!("unknown name `{}`", name.node) {
                true => error.help(format!("a program that calls itself begins `program rec {}`", name.node)),
                false => error,
            }
        })?;
        Definition::program(name.node.clone(), &bounded(body, name.span)?)
            .map_err(|error| refusal(name, &error))
    }

    /// The body of a definition that has no sort written, and its least sort.
    fn unsorted_body(&mut self, name: &Ident, written: &ast::Term) -> Result<(Term, Sort)> {
        let marked = self.term(written, None)?;
        let (body, ascribed) = (self.unmarked(&marked), inhabited(marked.sort()));
        let sort = if body.sort().is_valid() { body.sort().clone() } else { ascribed.clone() };
        if sort != ascribed {
            let [own, ascribed] = [&sort, &ascribed].map(|sort| self.printer().sort(sort));
            let warning = Error::new(
                Kind::Sort,
                format!(
                    "`{}` gives a `{own}`, the least sort of its body, and not a `{ascribed}`",
                    name.node
                ),
            );
            self.findings.warn(warning.at(name.span).help(format!("write `: {ascribed}` before the `:=`")));
        }
        Ok((body, sort))
    }

    fn definition(
        &mut self,
        name: &Ident,
        flavour: Flavour,
        binders: &[Binder],
        result: Option<&ast::Sort>,
        body: &ast::Term,
    ) -> Result<Declared<Definition>> {
        let result = result
            .map(|sort| self.sort(sort))
            .transpose()?
            .or((flavour != Flavour::Plain).then_some(Sort::IProp));
        let (this, function) = self.inferring(|elaborator| {
            let position = elaborator.locals.depth();
            let vars = elaborator.parameters(binders)?;
            let arrow = |to, (var, binder): (&Var, &Binder)| {
                Sort::Fun(
                    Arrow {
                        from: var.sort.clone(),
                        to,
                        contractive: binder.sort.as_ref().is_some_and(is_guarded),
                    }
                    .into(),
                )
            };
            let arrows = |result: &Sort| vars.iter().zip(binders).rev().fold(result.clone(), arrow);
            let Some(result) = &result else {
                let (body, sort) = elaborator.unsorted_body(name, body)?;
                return Ok((Var::fresh(name.node.clone(), arrows(&sort)), Term::lambda_many(&vars, &body)));
            };
            let this = Var::fresh(name.node.clone(), arrows(result));
            // A parameter of the same name hides the definition.
            if elaborator.locals.names_from(position).all(|parameter| *parameter != name.node) {
                elaborator.locals.push(&name.node, super::Local::Logical(this.term()));
            }
            if !this.sort.is_valid() && elaborator.unsorted.is_empty() {
                return Err(Error::new(Kind::Sort, "a function that takes an assertion must return `iprop`"));
            }
            Ok((this, Term::lambda_many(&vars, &elaborator.check(body, result)?)))
        })?;
        let function = bounded(function, name.span)?;
        if function.is_sorted() && !function.sort().fits(&this.sort) {
            let error = Error::new(
                Kind::Definition,
                format!("`{}` uses a `▷` parameter where it is not guarded", name.node),
            );
            return Err(
                error.help("such a parameter may stand only under `▷`, under `inv`, or in a `▷` argument")
            );
        }
        let defined = match flavour {
            Flavour::Plain => Definition::function(&this, &function),
            Flavour::Least => Definition::least(&this, &function),
            Flavour::Guarded => Definition::guarded(&this, &function),
        };
        defined.map_err(|error| refusal(name, &error))
    }
}
