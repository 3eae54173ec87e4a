//! Marks a submission against an assignment: the same lemmas, over the same definitions, all proved.

use std::collections::BTreeSet;

use caliper_logic::eval::unfold;
use caliper_logic::model::Chain;
use caliper_logic::{Constructor, Declared, Family, Kind, Name, Op, Sort, Term, Var};
use caliper_tactics::env::{Env, Item, Space};

use crate::{Document, Span, Status};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Grade {
    Proved,
    Missing,
    /// The statement, or something that it speaks of, is not the assignment's.
    Changed,
    Admitted,
    Failed,
}

impl Grade {
    pub fn name(self) -> &'static str {
        match self {
            Grade::Proved => "proved",
            Grade::Missing => "missing",
            Grade::Changed => "changed",
            Grade::Admitted => "admitted",
            Grade::Failed => "failed",
        }
    }
}

/// What a submission has made of one lemma of the assignment.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Mark {
    pub lemma: String,
    pub grade: Grade,
    /// Why the grade is not `Proved`.
    pub reason: Option<String>,
    /// The place in the submission that the reason is about.
    pub span: Span,
}

/// Where two terms differ: in a named declaration, with the serials of its two versions, or else themselves.
type Difference = Option<(Name, u64, u64)>;

/// Compares terms from two checks, whose declarations are distinct objects even when they are the same.
#[derive(Default)]
struct Comparison {
    /// Pairs of declarations that are the same, or are being compared.
    matched: BTreeSet<(u64, u64)>,
}

fn require(condition: bool) -> Result<(), Difference> {
    if condition { Ok(()) } else { Err(None) }
}

impl Comparison {
    fn declarations<T>(
        &mut self,
        ours: &Declared<T>,
        theirs: &Declared<T>,
        contents: impl FnOnce(&mut Self) -> Result<(), Difference>,
    ) -> Result<(), Difference> {
        require(ours.name() == theirs.name())?;
        if ours == theirs || !self.matched.insert((ours.serial(), theirs.serial())) {
            return Ok(());
        }
        contents(self).map_err(|inner| inner.or(Some((ours.name().clone(), ours.serial(), theirs.serial()))))
    }

    fn families(&mut self, ours: &Family, theirs: &Family) -> Result<(), Difference> {
        let (Family::Declared(a), Family::Declared(b)) = (ours, theirs) else {
            return require(ours == theirs);
        };
        self.declarations(a, b, |this| {
            require(ours.parameters() == theirs.parameters() && a.variants().len() == b.variants().len())?;
            a.variants().iter().zip(b.variants()).try_for_each(|((name, fields), (other, others))| {
                require(name == other && fields.len() == others.len())?;
                fields.iter().zip(others).try_for_each(|((_, s), (_, t))| this.sorts(s, t))
            })
        })
    }

    fn sort_lists(&mut self, ours: &[Sort], theirs: &[Sort]) -> Result<(), Difference> {
        require(ours.len() == theirs.len())?;
        ours.iter().zip(theirs).try_for_each(|(s, t)| self.sorts(s, t))
    }

    fn sorts(&mut self, ours: &Sort, theirs: &Sort) -> Result<(), Difference> {
        match (ours, theirs) {
            (Sort::Data(f, xs), Sort::Data(g, ys)) => {
                self.families(f, g).and_then(|()| self.sort_lists(xs, ys))
            }
            (Sort::Fun(f), Sort::Fun(g)) if f.contractive == g.contractive => {
                self.sorts(&f.from, &g.from).and_then(|()| self.sorts(&f.to, &g.to))
            }
            _ => require(ours == theirs),
        }
    }

    fn operators(&mut self, ours: &Op, theirs: &Op) -> Result<(), Difference> {
        match (ours, theirs) {
            (Op::Const(a, xs), Op::Const(b, ys)) => {
                self.sort_lists(xs, ys)?;
                self.declarations(a, b, |this| {
                    let body = |definition: &Declared<caliper_logic::Definition>| {
                        unfold(&Term::op(
                            Op::Const(
                                definition.clone(),
                                definition.sort_parameters().iter().cloned().map(Sort::Var).collect(),
                            ),
                            [],
                        ))
                        .ok_or(None)
                    };
                    require(a.recursion() == b.recursion())?;
                    this.sorts(a.sort(), b.sort())?;
                    this.terms(&body(a)?, &body(b)?)
                })
            }
            (Op::Spec(a), Op::Spec(b)) | (Op::ModelHalts(a), Op::ModelHalts(b)) => {
                self.declarations(a, b, |this| {
                    let step = |model: &Declared<caliper_logic::Model>| {
                        let vars: Vec<_> =
                            model.signature().iter().map(|sort| Var::fresh("x", sort.clone())).collect();
                        let mut parameters: Vec<_> = vars.iter().map(Var::term).collect();
                        let state = parameters.pop().ok_or(None)?;
                        Ok::<_, Difference>(Term::lambda_many(
                            &vars,
                            &Chain { model: model.clone(), parameters }.step(&state),
                        ))
                    };
                    this.terms(&step(a)?, &step(b)?)
                })
            }
            (Op::Match(f), Op::Match(g)) => self.families(f, g),
            (
                Op::Construct(c @ Constructor::Declared(_, i)),
                Op::Construct(d @ Constructor::Declared(_, j)),
            ) => self.families(&c.family(), &d.family()).and_then(|()| require(i == j)),
            _ => require(ours == theirs),
        }
    }

    fn terms(&mut self, ours: &Term, theirs: &Term) -> Result<(), Difference> {
        match (ours.kind(), theirs.kind()) {
            (Kind::Bound(i, _), Kind::Bound(j, _)) => require(i == j)?,
            (Kind::Lambda(_, s, _), Kind::Lambda(_, t, _)) => self.sorts(s, t)?,
            (Kind::Op(f, xs), Kind::Op(g, ys)) if xs.len() == ys.len() => self.operators(f, g)?,
            _ => return Err(None),
        }
        ours.children().iter().zip(theirs.children()).try_for_each(|(x, y)| self.terms(x, y))
    }
}

/// The file that has the declaration with this serial, and the place of its name.
fn home<'e>(env: &'e Env, name: &Name, serial: u64) -> Option<(&'e Env, Span)> {
    let is_it = |item: &Item| match item {
        Item::Definition(definition) => definition.serial() == serial,
        Item::Model(model) => model.serial() == serial,
        Item::Datatype(Family::Declared(datatype)) => datatype.serial() == serial,
        _ => false,
    };
    env.modules().into_iter().find_map(|module| {
        Some((
            module,
            module.own_entries().find(|(_, entry)| entry.name == *name && is_it(&entry.item))?.1.span,
        ))
    })
}

/// The lemma at the bottom of what `name` rests on.
fn culprit(document: &Document, name: &str) -> Option<String> {
    let bare = name.rsplit('.').next().unwrap_or(name);
    match document.verdicts().find(|verdict| verdict.name == name) {
        Some(verdict) => Some(
            verdict
                .rests_on
                .first()
                .and_then(|next| culprit_before(document, next, verdict.span))
                .unwrap_or_else(|| name.into()),
        ),
        None => document.imported().iter().find_map(|import| culprit(import, bare)),
    }
}

fn culprit_before(document: &Document, name: &str, limit: Span) -> Option<String> {
    match document.verdicts().find(|verdict| verdict.name == name) {
        Some(verdict) if verdict.span.start >= limit.start => {
            document.imported().iter().find_map(|import| culprit(import, name))
        }
        _ => culprit(document, name),
    }
}

fn mark_lemma(
    assignment: &Document,
    submission: &Document,
    name: &str,
    wanted: &Term,
) -> (Grade, Option<String>, Span) {
    let place = submission
        .verdicts()
        .find(|verdict| verdict.name == name)
        .map(|verdict| verdict.span)
        .unwrap_or_default();
    let (theorem, status) =
        match submission.env.candidates(Space::Lemma, name).first().map(|entry| &entry.item) {
            Some(Item::Lemma(theorem, status)) => (theorem, *status),
            Some(_) => return (Grade::Failed, Some("its statement is rejected".into()), place),
            None => return (Grade::Missing, Some("it is missing".into()), place),
        };
    match Comparison::default().terms(wanted, theorem.statement()) {
        Err(None) => (Grade::Changed, Some("its statement has been changed".into()), place),
        Err(Some((changed, ours, theirs))) => {
            let is_own = |env: &Env, home: &Env| std::ptr::eq(env, home);
            let (reason, span) =
                match (home(&assignment.env, &changed, ours), home(&submission.env, &changed, theirs)) {
                    (Some((was, _)), Some((now, span)))
                        if is_own(&submission.env, now) && !is_own(&assignment.env, was) =>
                    {
                        (
                            format!(
                                "`{changed}` of `{}` is shadowed by a different `{changed}`",
                                was.module()
                            ),
                            span,
                        )
                    }
                    (_, Some((now, span))) if is_own(&submission.env, now) => {
                        (format!("`{changed}` has been changed"), span)
                    }
                    (_, now) => (
                        format!(
                            "`{changed}` comes from an import `{}` that is not the assignment's",
                            now.map_or("", |(now, _)| now.module())
                        ),
                        place,
                    ),
                };
            (Grade::Changed, Some(reason), span)
        }
        Ok(()) if status == Status::Proved && !theorem.is_admitted() => (Grade::Proved, None, place),
        Ok(()) => {
            let (grade, fault) = if status == Status::Admitted {
                (Grade::Admitted, "has an `admit`")
            } else {
                (Grade::Failed, "fails")
            };
            let reason = match culprit(submission, name).filter(|culprit| culprit != name) {
                Some(helper) => format!("it rests on `{helper}`, whose proof {fault}"),
                None => format!("its proof {fault}"),
            };
            (grade, Some(reason), place)
        }
    }
}

/// One mark for each lemma of the assignment, in its order.
pub fn mark(assignment: &Document, submission: &Document) -> Vec<Mark> {
    let marked = |name: &String| match &assignment.env.candidates(Space::Lemma, name).first()?.item {
        Item::Lemma(theorem, _) => {
            let (grade, reason, span) = mark_lemma(assignment, submission, name, theorem.statement());
            Some(Mark { lemma: name.clone(), grade, reason, span })
        }
        _ => None,
    };
    crate::with_stack(|| assignment.verdicts().filter_map(|verdict| marked(&verdict.name)).collect())
}
