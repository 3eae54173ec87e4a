//! The state between two steps of a script, and the step from one to the next.

use std::sync::Arc;

use caliper_syntax::ast::{Declaration, DeclarationKind, Ident};
use caliper_syntax::tactic::{Sentence, Tactic};
use caliper_syntax::{Span, Spanned};
use caliper_tactics::elab::Findings;
use caliper_tactics::elab::declaration::{
    declare_broken, declare_lemma, declare_reporting, statement_reporting,
};
use caliper_tactics::env::{Env, Status};
use caliper_tactics::error::{Error, Kind};
use caliper_tactics::print::Printer;
use caliper_tactics::view::{GoalView, Hint, Style};
use caliper_tactics::{Interrupt, Proof, Settled, Unfolding};

use crate::exercise::{Means, Record, Terms};
use crate::{Diagnostic, Severity, Source};

/// What became of a lemma.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Verdict {
    pub name: String,
    pub status: Status,
    pub statement: String,
    /// The lemmas that its proof names and that are not proved.
    pub rests_on: Vec<String>,
    /// The place of its name.
    pub span: Span,
}

/// The piece of a script that one step takes.
#[derive(Clone, Debug)]
#[expect(clippy::large_enum_variant, reason = "most units are sentences")]
pub(crate) enum Unit {
    /// For a lemma, the statement without the script.
    Declaration(Arc<Declaration>),
    Sentence(Spanned<Sentence>),
    /// The end of a lemma that has no `qed`.
    Cut(Span),
}

impl Unit {
    pub fn span(&self) -> Span {
        match self {
            Unit::Declaration(declaration) => declaration.span,
            Unit::Sentence(sentence) => sentence.span,
            Unit::Cut(span) => *span,
        }
    }

    pub fn lemma(&self) -> Option<&caliper_syntax::ast::Lemma> {
        let Unit::Declaration(declaration) = self else { return None };
        if let DeclarationKind::Lemma(lemma) = &declaration.kind { Some(lemma) } else { None }
    }

    pub fn is_import(&self) -> bool {
        matches!(self, Unit::Declaration(declaration) if matches!(declaration.kind, DeclarationKind::Import))
    }

    pub fn ends_proof(&self) -> bool {
        matches!(self, Unit::Cut(_) | Unit::Sentence(Spanned { node: Sentence::Qed, .. }))
    }

    pub fn tactic(&self) -> Option<&Tactic> {
        if let Unit::Sentence(sentence) = self { sentence.node.tactic() } else { None }
    }

    pub fn searches(&self) -> bool {
        self.tactic().is_some_and(Tactic::searches)
    }

    /// The units of the declarations from the byte `start` on.
    pub fn parse(text: &str, start: usize) -> Vec<Unit> {
        let mut units = Vec::new();
        for mut declaration in caliper_syntax::parse_file(text, start) {
            let DeclarationKind::Lemma(lemma) = &mut declaration.kind else {
                units.push(Unit::Declaration(Arc::new(declaration)));
                continue;
            };
            let (script, end) = (std::mem::take(&mut lemma.script), declaration.span.end);
            declaration.span = declaration.span.to(lemma.proof.unwrap_or(declaration.span));
            units.push(Unit::Declaration(Arc::new(declaration)));
            units.extend(script.into_iter().map(Unit::Sentence));
            if !units.last().is_some_and(Unit::ends_proof) {
                units.push(Unit::Cut(Span { start: end, end }));
            }
        }
        units
    }
}

#[derive(Clone)]
struct Lemma {
    declaration: Arc<Declaration>,
    statement: Arc<str>,
    proof: Proof,
    /// A tactic has failed, so the rest of the script is passed over.
    has_failed: bool,
    has_admit: bool,
    means: Arc<Means>,
}

/// The declarations so far, and the proof in progress. Copies share their contents.
#[derive(Clone)]
pub struct State {
    pub(crate) env: Env,
    pub(crate) record: Record,
    lemma: Option<Lemma>,
}

/// Whatever finds and checks the files that a text imports.
pub(crate) trait Importing {
    /// Adds a file's names to `env`. Its first error is reported here, but what it does declare can be used.
    fn import(
        &self,
        env: &mut Env,
        name: &Ident,
        source: &Arc<Source>,
        diagnostics: &mut Vec<Diagnostic>,
    ) -> Result<(), Error>;
}

/// The settings of a session that bear on a step.
#[derive(Clone, Copy, Default)]
pub(crate) struct Settings {
    pub allows_admit: bool,
    pub keeps_states: bool,
    pub skips_lemmas: bool,
    /// The text is a submission, whose own attributes do not count.
    pub ignores_attributes: bool,
}

/// What a step needs besides the state.
pub(crate) struct Context<'a> {
    /// There is none for the steps of a proof that runs on another thread.
    pub importer: Option<&'a dyn Importing>,
    pub settings: Settings,
    pub source: &'a Arc<Source>,
    pub interrupt: &'a Interrupt,
}

/// What a step gives. After a failure, the state is the one from which a batch check carries on.
#[derive(Clone)]
pub(crate) struct Outcome {
    pub state: State,
    pub diagnostics: Vec<Diagnostic>,
    pub verdict: Option<Verdict>,
    pub has_failed: bool,
}

impl State {
    pub(crate) fn new(module: &str) -> State {
        State { env: Env::new(module), record: Record::default(), lemma: None }
    }

    /// The name of the lemma that is being proved.
    pub fn lemma(&self) -> Option<&str> {
        self.lemma.as_ref().map(|lemma| &*lemma.declaration.name.node)
    }

    pub(crate) fn proof(&self) -> Option<&Proof> {
        self.lemma.as_ref().filter(|lemma| !lemma.has_failed).map(|lemma| &lemma.proof)
    }

    /// The state after the open lemma, were this script to succeed. To the kernel, the lemma is admitted.
    pub(crate) fn assuming_lemma(&self, script: &[Unit]) -> Option<State> {
        let (lemma, mut env, mut record) = (self.lemma.as_ref()?, self.env.clone(), self.record.clone());
        declare_lemma(&mut env, &lemma.declaration, lemma.proof.abandon().ok()?, Status::Proved);
        let mut means = Means::clone(&lemma.means);
        script.iter().filter_map(Unit::tactic).for_each(|tactic| means.add(tactic));
        record.insert(&lemma.declaration.name.node, Arc::new(means));
        Some(State { env, record, lemma: None })
    }

    /// The names of the tactics that the open proof must do without.
    pub fn banned(&self) -> &[&'static str] {
        self.lemma.as_ref().map_or(&[], |lemma| lemma.means.banned())
    }

    /// See [`Proof::resting_on`].
    pub(crate) fn resting_on(&self, settled: &Settled) -> Option<State> {
        let lemma = self.lemma.as_ref()?;
        let lemma = Lemma { proof: lemma.proof.resting_on(settled)?, ..lemma.clone() };
        Some(State { env: self.env.clone(), record: self.record.clone(), lemma: Some(lemma) })
    }

    /// The goals in focus. There are none outside a proof, or after a tactic has failed.
    pub fn goals(&self, style: Style) -> Option<Goals> {
        let proof = self.proof()?;
        let goals = crate::with_stack(|| proof.goals(&self.env, style));
        Some(Goals { goals, waiting: proof.goal_counts().1, depth: proof.depth() })
    }

    /// Tactics that have been tried on the first goal and apply.
    pub fn hints(&self, interrupt: &Interrupt) -> Vec<Hint> {
        self.proof().map_or_else(Vec::new, |proof| {
            crate::with_stack(|| proof.hints_without(&self.env, self.banned(), interrupt))
        })
    }

    /// What a step with `auto`, `done` or `steps` in it would do from this state, as plain tactics.
    pub(crate) fn unfolding(&self, unit: &Unit, source: &Source, interrupt: &Interrupt) -> Option<Unfolding> {
        let terms = self.lemma.as_ref()?.means.terms.as_ref();
        let is_allowed = terms.zip(unit.tactic()).is_none_or(|(terms, tactic)| terms.allow(tactic).is_ok());
        let (proof, text) =
            (self.proof().filter(|_| unit.searches() && is_allowed)?, source.slice(unit.span()));
        crate::with_stack(|| proof.unfolding(&self.env, text, interrupt))
    }

    /// The same proof, with the declarations that an unfolding needs.
    pub(crate) fn declaring(&self, declarations: Option<&str>) -> Option<State> {
        let env =
            crate::with_stack(|| caliper_tactics::with_declarations(&self.env, declarations.unwrap_or("")))?;
        Some(State { env, ..self.clone() })
    }

    pub(crate) fn step(&self, unit: &Unit, context: &Context) -> Outcome {
        let mut outcome =
            Outcome { state: self.clone(), diagnostics: Vec::new(), verdict: None, has_failed: false };
        let result = match unit {
            Unit::Declaration(declaration) => outcome.declaration(declaration, context),
            Unit::Sentence(sentence) if !unit.ends_proof() => outcome.sentence(sentence, context),
            _ => outcome.end_proof(unit, context),
        };
        if let Err(error) = result {
            outcome.diagnostics.push(Diagnostic::of(&error, context.source, unit.span()));
            outcome.has_failed = true;
        }
        outcome
    }
}

/// The open goals of a proof.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Goals {
    /// Those in focus.
    pub goals: Vec<GoalView>,
    /// How many wait outside the open braces.
    pub waiting: usize,
    /// How many braces are open.
    pub depth: usize,
}

impl Outcome {
    fn warn(&mut self, warnings: impl IntoIterator<Item = Error>, place: Span, context: &Context) {
        let warning = |error| Diagnostic {
            severity: Severity::Warning,
            ..Diagnostic::of(&error, context.source, place)
        };
        self.diagnostics.extend(warnings.into_iter().map(warning));
    }

    fn declaration(&mut self, declaration: &Arc<Declaration>, context: &Context) -> Result<(), Error> {
        let (name, env, findings) = (&declaration.name, &mut self.state.env, Findings::default());
        let declared = match &declaration.kind {
            DeclarationKind::Import => {
                let importer = context
                    .importer
                    .ok_or_else(|| Error::new(Kind::Syntax, "an import cannot stand here"))?;
                importer.import(env, name, context.source, &mut self.diagnostics)?;
                let clash = env.clash();
                self.warn(clash, name.span, context);
                return Ok(());
            }
            DeclarationKind::Broken { error, .. } => Err(error.clone().into()),
            DeclarationKind::Lemma(lemma) => {
                statement_reporting(env, name, lemma, &findings).and_then(|statement| {
                    let (proof, shown) =
                        (Proof::start(env, &statement)?, Printer::new(env).statement(&statement.assertion));
                    let is_heeded = !context.settings.ignores_attributes;
                    let text = if is_heeded { context.source.slice(declaration.span) } else { "" };
                    let terms = Terms::of(text, declaration.span)?.map(Arc::new);
                    self.state.lemma = Some(Lemma {
                        means: Arc::new(Means { terms, ..Means::default() }),
                        declaration: declaration.clone(),
                        statement: shown.into(),
                        proof,
                        has_failed: false,
                        has_admit: false,
                    });
                    Ok(())
                })
            }
            _ => declare_reporting(env, declaration, &findings).map(|extended| *env = extended),
        };
        if declared.is_err() {
            declare_broken(env, declaration);
            let written = match &declaration.kind {
                DeclarationKind::Lemma(lemma) => Some(context.source.slice(lemma.statement.span)),
                DeclarationKind::Broken { is_lemma: true, .. } if !name.node.is_empty() => Some(""),
                _ => None,
            };
            let statement = written.map(|text| text.split_whitespace().collect::<Vec<_>>().join(" "));
            self.verdict = statement.map(|statement| Verdict {
                name: name.node.to_string(),
                status: Status::Failed,
                statement,
                rests_on: Vec::new(),
                span: name.span,
            });
        } else {
            self.warn(findings.take_warnings(), name.span, context);
        }
        declared
    }

    fn sentence(&mut self, sentence: &Spanned<Sentence>, context: &Context) -> Result<(), Error> {
        let Some(lemma) = self.state.lemma.as_mut() else { return Ok(()) };
        let tactic = sentence.node.tactic();
        tactic.into_iter().for_each(|tactic| Arc::make_mut(&mut lemma.means).add(tactic));
        if lemma.has_failed {
            return Ok(());
        }
        if let Some((terms, tactic)) = lemma.means.terms.as_ref().zip(tactic) {
            terms.allow(tactic).inspect_err(|_| lemma.has_failed = true)?;
        }
        let before = lemma.proof.clone();
        lemma.proof = lemma
            .proof
            .run(&self.state.env, sentence, context.interrupt)
            .inspect_err(|_| lemma.has_failed = true)?;
        let warnings = lemma.proof.warnings().to_vec();
        for remark in lemma.proof.remarks() {
            self.diagnostics.push(Diagnostic {
                severity: Severity::Info,
                ..Diagnostic::of(&Error::tactic(remark), context.source, sentence.span)
            });
        }
        if lemma.proof.last_rules().any(|rule| matches!(rule, caliper_logic::Rule::Admit)) {
            lemma.has_admit = true;
            let error = Error::new(
                Kind::Unfinished,
                format!("`{}` is not proved: `admit` gives up on a goal", lemma.declaration.name.node),
            );
            let error = before.first_goal(&self.state.env).into_iter().fold(error, Error::note);
            self.diagnostics.push(Diagnostic {
                severity: if context.settings.allows_admit { Severity::Warning } else { Severity::Error },
                ..Diagnostic::of(&error, context.source, sentence.span)
            });
        }
        self.warn(warnings, sentence.span, context);
        Ok(())
    }

    fn end_proof(&mut self, unit: &Unit, context: &Context) -> Result<(), Error> {
        let Some(lemma) = self.state.lemma.take() else { return Ok(()) };
        let name = &lemma.declaration.name;
        let finished = match unit {
            _ if lemma.has_failed => Ok(None),
            Unit::Cut(_) => {
                let has_proof = matches!(&lemma.declaration.kind, DeclarationKind::Lemma(written) if written.proof.is_some());
                Err(Error::new(
                    Kind::Syntax,
                    format!("`{}` has no {}", name.node, if has_proof { "`qed`" } else { "`proof … qed`" }),
                )
                .at(name.span))
            }
            _ => lemma.proof.finish(&self.state.env).map(Some),
        };
        let (theorem, status) = match &finished {
            Ok(Some(finished)) => finished.clone(),
            _ => (lemma.proof.abandon()?, Status::Failed),
        };
        let rests_on: Vec<_> = lemma
            .proof
            .unproved_lemmas()
            .filter(|_| status != Status::Proved)
            .map(ToString::to_string)
            .collect();
        if matches!(finished, Ok(Some(_))) && status != Status::Proved && !lemma.has_admit {
            let error = Error::new(
                Kind::Unfinished,
                format!("`{}` rests on what is not proved: `{}`", name.node, rests_on.join("`, `")),
            );
            self.warn([error], name.span, context);
        }
        let has_own_terms = |_: &str, helper: &Means| helper.terms.is_some();
        if let Some((helper, tactic)) =
            self.state.record.breach(&lemma.means, lemma.means.banned(), has_own_terms)
        {
            let error = Error::tactic(format!(
                "`{}` rests on `{helper}`, which uses the banned `{tactic}`",
                name.node
            ))
            .label(format!("this earns no marks, unless the assignment has `{helper}` too"))
            .help(format!(
                "prove `{helper}` without it; a teacher who gives that lemma writes `@[points 0]` before it"
            ));
            self.warn([error], name.span, context);
        }
        self.state.record.insert(&name.node, lemma.means.clone());
        declare_lemma(&mut self.state.env, &lemma.declaration, theorem, status);
        self.verdict = Some(Verdict {
            name: name.node.to_string(),
            status,
            statement: lemma.statement.to_string(),
            rests_on,
            span: name.span,
        });
        finished.map(drop)
    }
}
