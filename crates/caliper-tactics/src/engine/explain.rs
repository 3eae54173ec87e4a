//! The explanations that several tactics share.

use caliper_elab::error::Error;
use caliper_elab::print::unused_name;
use caliper_logic::eval::construction;
use caliper_logic::model::{Chain, Step};
use caliper_logic::program::{Binary, Form};
use caliper_logic::shape::{is_timeless, strip_later};
use caliper_logic::{Constructor, HypId, Op, Term};

use super::open::Open;
use super::prover::{Effort, Prover};
use super::pure;
use super::redex::{Next, focus_of, has_sample, is_flip, next};
use super::syntax::{blocker, definition_of, has_unknowns, op_of, program_halts};
use super::unify::{Mismatch, Unifier};

fn kind_of(value: &Term) -> &'static str {
    match construction(value).map(|(constructor, _)| constructor) {
        Some(Constructor::Int) => "an integer",
        Some(Constructor::Bool) => "a boolean",
        Some(Constructor::Unit) => "the unit",
        Some(Constructor::Loc) => "a location",
        Some(Constructor::Label) => "a label",
        Some(Constructor::ValPair) => "a pair",
        Some(Constructor::Inl | Constructor::Inr) => "an injection",
        Some(Constructor::Closure) => "a function",
        _ => "an unknown value",
    }
}

fn needs(form: &Form) -> &'static str {
    match form {
        Form::Call => "only a function can be called",
        Form::Let(_) => "the pattern needs a tuple of its own shape",
        Form::If => "`if` needs a boolean",
        Form::Case(..) => "`match` needs `inl`, `inr`, `None` or `Some`",
        Form::Fst | Form::Snd => "`fst` and `snd` need a pair",
        Form::Not => "`not` needs a boolean",
        Form::Binary(Binary::Eq | Binary::Ne) => {
            "`==` and `!=` compare two integers, booleans, units, locations or labels"
        }
        Form::Binary(Binary::Lt | Binary::Le | Binary::Gt | Binary::Ge) => {
            "an order compares two integers or two booleans"
        }
        Form::Load | Form::Store => "`!` and `<-` need a location",
        Form::TapeRand => "`rand[α] N` needs a label and an integer",
        Form::Rand | Form::AllocTape => "a bound must be an integer",
        _ => "arithmetic needs integers",
    }
}

pub fn mismatch(
    prover: &Prover,
    open: &Open,
    message: &str,
    have: &Term,
    need: &Term,
    parts: &Mismatch,
) -> Error {
    let printer = prover.printer(open);
    let error = Error::tactic(message)
        .note(format!("it gives `{}`", printer.brief(have)))
        .note(format!("needed is `{}`", printer.brief(need)));
    if (&parts.0, &parts.1) == (have, need) {
        error
    } else {
        error.label(format!("`{}` is not `{}`", printer.brief(&parts.0), printer.brief(&parts.1)))
    }
}

pub fn still_guarded(prover: &Prover, open: &Open, id: HypId) -> Error {
    let name = open.name_of(id).map_or("this".into(), |name| format!("`{name}`"));
    let error =
        Error::tactic(format!("{name} is still guarded by ▷")).label(prover.show_hypothesis(open, id));
    let is_plain = open.assertion(id).is_ok_and(|assertion| is_timeless(&strip_later(&assertion)));
    let spec = open
        .goal
        .hypotheses()
        .find(|(_, hypothesis)| matches!(op_of(&hypothesis.assertion), Some(Op::Spec(_))));
    let spec = spec.and_then(|(id, hypothesis)| open.name_of(id).zip(Chain::of(&hypothesis.assertion)));
    match (open.conclusion().view(), &open.stepped_in, spec) {
        (Some((Op::Later, _)), ..) => {
            error.advise("`next` takes a ▷ off the goal and off each hypothesis", "next")
        }
        (Some((Op::Rwp(_) | Op::Update(..), _)), ..) if is_plain => {
            let script = format!("mod {}", name.trim_matches('`'));
            error.advise(format!("it is timeless, so `{script}` drops the ▷"), script)
        }
        (_, Some((callee, stronger)), _) => error
            .note(format!(
                "a step of the model inside a call that `{callee}` describes takes no ▷ off the caller"
            ))
            .help(format!(
                "state `{callee}` so that it does, as in `{}`",
                prover.printer(open).term(stronger)
            )),
        (Some((Op::Rwp(_), [expr, _])), _, Some((spec, (chain, state)))) => {
            let step = chain.step(&state);
            let sample = if has_sample(expr) { "a sample" } else { "an earlier sample" };
            error.help(match op_of(&step) {
                Some(Op::Step(Step::Final)) => format!("only a model step removes a ▷, and `{spec}` is in a final state"),
                Some(Op::Step(Step::Goto)) => format!("only a model step removes a ▷: step `{spec}` with `rwp-spec-det`"),
                Some(Op::Step(_)) => format!("only a model step removes a ▷: step `{spec}` with `rwp-coupl-rand` at {sample}"),
                _ => format!("only a model step removes a ▷: split on the state of `{spec}` until its step is known, and take it"),
            })
        }
        _ => error.help("only a model step removes a ▷, and program steps do not"),
    }
}

fn redex(prover: &Prover, open: &Open) -> String {
    let focus = focus_of(open);
    let flip = focus
        .as_ref()
        .filter(|_| is_flip(open))
        .and_then(|focus| focus.frames().last())
        .map(|(outer, _)| outer);
    flip.or(focus.as_ref().map(|focus| focus.expr())).map(|expr| prover.show(open, expr)).unwrap_or_default()
}

pub fn stuck_because(prover: &Prover, open: &Open, reason: &str) -> Error {
    Error::tactic(format!("the program is stuck at `{}`", redex(prover, open)))
        .label(reason)
        .help("a stuck program has no `rwp`")
}

/// What stands in the way of the program, and what to do about it.
pub fn obstacle(prover: &Prover, open: &Open, wanted: &str) -> Error {
    let redex = redex(prover, open);
    let other = |what: &str| Error::tactic(format!("the next step is {what} `{redex}`, not {wanted}"));
    let instead = |what: &str, tactic: &str| other(what).advise(format!("use `{tactic}`"), tactic);
    match next(open) {
        Next::Nothing => {
            let error = Error::tactic("the goal is not an `rwp`")
                .label(format!("the goal is `{}`", prover.show(open, open.shown_conclusion())));
            match op_of(open.shown_conclusion()) {
                _ if open.hidden_update => {
                    error.help("the program has finished; what is left is its postcondition")
                }
                Some(Op::Wand | Op::Forall | Op::Always | Op::Implies) => {
                    error.advise("`intro` comes first", "intro")
                }
                _ => error,
            }
        }
        Next::Value => Error::tactic(format!("the program is the value `{redex}`, and takes no more steps"))
            .help("`rwp-val` goes on to the postcondition"),
        Next::Pure => instead("the pure step", "rwp-pures"),
        Next::Name | Next::Call => {
            other("the call").help("enter it with `rwp-call`, or use its specification with `rwp-apply`")
        }
        Next::Branch(test) => {
            let test = prover.show(open, &test);
            let subject = if test.contains(' ') { format!("({test})") } else { test.clone() };
            Error::tactic(format!("the program branches on `{test}`, which the facts do not decide"))
                .advise(format!("split with `cases {subject}`"), format!("cases {subject}"))
        }
        Next::Effect(Form::Alloc) => instead("the allocation of a cell,", "rwp-alloc"),
        Next::Effect(Form::Load) => instead("the load", "rwp-load"),
        Next::Effect(Form::Store) => instead("the store", "rwp-store"),
        Next::Effect(Form::Rand) => {
            other("the sample").help("couple it with `rwp-coupl-rand`, or take any outcome with `rwp-rand`")
        }
        Next::Effect(Form::TapeRand) => {
            other("the sample").help("read its tape with `rwp-tape` or `rwp-tape-empty`")
        }
        Next::Effect(_) => instead("the allocation of a tape,", "rwp-tape-alloc"),
        Next::Unknown(value) => {
            let is_call =
                focus_of(open).is_some_and(|focus| op_of(focus.expr()) == Some(&Op::Program(Form::Call)));
            let says_too_little = open.goal.facts().any(|(_, fact)| {
                program_halts(fact)
                    .is_some_and(|halts| halts.as_call_halts().is_none() && halts.contains(&value))
            });
            let help = if is_call && says_too_little {
                "`halts[e]` says nothing of the heap that `e` leaves; state it as `halts[e {true}]`"
            } else if is_call {
                "use its specification with `rwp-apply`"
            } else {
                "take apart a hypothesis that describes it, with `cases`"
            };
            Error::tactic(format!(
                "`{redex}` cannot run until more is known of `{}`",
                prover.show(open, &value)
            ))
            .help(help)
        }
        Next::Stuck => {
            let focus = focus_of(open);
            let (form, values) =
                focus.as_ref().and_then(|focus| focus.operation()).unwrap_or((&Form::Value, Vec::new()));
            let count = if matches!(form, Form::Call | Form::Store) { 1 } else { values.len() };
            let kinds: Vec<_> = values[..count].iter().map(kind_of).collect();
            stuck_because(prover, open, &format!("{}, but here it has {}", needs(form), kinds.join(" and ")))
        }
    }
}

pub fn missing_resource(prover: &Prover, open: &Open, forms: &[Op], key: &Term) -> Error {
    let about_key = |assertion: &Term, forms: &[Op]| {
        op_of(assertion).is_some_and(|op| forms.contains(op)) && assertion.children()[0] == *key
    };
    let find = |test: &dyn Fn(&Term) -> bool| {
        open.goal.hypotheses().find(|(_, hypothesis)| test(&hypothesis.assertion)).map(|(id, _)| id)
    };
    if let Some(id) = find(&|assertion| about_key(&strip_later(assertion), forms)) {
        return still_guarded(prover, open, id);
    }
    let arrow = if forms == [Op::Tape] { "↪" } else { "↦" };
    let error = Error::tactic(format!(
        "`{}` needs `{} {arrow} _`, which no hypothesis gives",
        redex(prover, open),
        prover.show(open, key)
    ));
    if let Some(id) = find(&|assertion| about_key(assertion, &[Op::ReadOnly])) {
        return error
            .label(prover.show_hypothesis(open, id))
            .help("`↦□` is read-only: nothing can be stored through it");
    }
    if let Some(id) =
        find(&|assertion| matches!(op_of(assertion), Some(Op::Inv(_))) && assertion.contains(key))
    {
        let is_plain = open.assertion(id).is_ok_and(|invariant| is_timeless(&invariant.children()[0]));
        let (invariant, lent) =
            (open.name_of(id).map_or("H", |name| name), unused_name("H", |name| open.find(name).is_some()));
        let script = format!("inv-open {invariant} as {}{lent}", if is_plain { ">" } else { "" });
        return error
            .label(prover.show_hypothesis(open, id))
            .advise(format!("open the invariant first: `{script}`"), script);
    }
    match find(&|assertion| assertion.as_pure().is_none() && assertion.contains(key)) {
        Some(id) => error.advise(
            format!("it may be inside `{}`; take that apart with `cases`", prover.show_hypothesis(open, id)),
            format!("cases {}", open.name_of(id).map_or("_", |name| name)),
        ),
        None => error.note(holdings(prover, open)),
    }
}

fn holdings(prover: &Prover, open: &Open) -> String {
    let held: Vec<_> =
        open.goal.spatial().into_iter().map(|id| format!("`{}`", prover.show_hypothesis(open, id))).collect();
    if held.is_empty() {
        "no spatial hypothesis is held".into()
    } else {
        format!("held: {}", held.join(", "))
    }
}

/// Why a plan failed: the first thing that it could not find, beside the hypothesis most like it.
pub fn shortfall(prover: &mut Prover, open: &Open, message: &str, missing: &Missing) -> Error {
    // What waits for an argument to be known can come from a hypothesis only.
    let is_opaque = |term: &Term| {
        blocker(term).is_some_and(|stuck| !has_unknowns(&stuck) && construction(&stuck).is_none())
    };
    let is_last = |term: &Term| {
        missing.0.first() == Some(term)
            && is_opaque(term)
            && !open.goal.facts().any(|(_, fact)| blocker(term).is_some_and(|stuck| fact.contains(&stuck)))
    };
    let is_folded = |term: &&Term| {
        (definition_of(term).is_some() && !is_last(term)) || matches!(op_of(term), Some(Op::Or | Op::Later))
    };
    let error = Error::tactic(message);
    let (Some(outermost), Some(wanted)) =
        (missing.0.first(), missing.0.iter().find(|term| !is_folded(term)).or(missing.0.first()))
    else {
        return error;
    };
    if let Some(claim) = wanted.as_pure().filter(|claim| !has_unknowns(claim)) {
        let why = pure::certify(prover, open, claim, Effort::Quick)
            .err()
            .map(|unproved| unproved.explain(&prover.printer(open)));
        return error.label(format!(
            "cannot prove `{}`: {}",
            prover.show(open, claim),
            why.unwrap_or_default()
        ));
    }
    let mut error = error.label(format!("nothing gives `{}`", prover.show(open, wanted)));
    if outermost != wanted {
        error = error.note(format!("it is needed for `{}`", prover.show(open, outermost)));
    }
    for (id, hypothesis) in open.goal.hypotheses().filter(|(id, _)| !open.temporary.contains(id)) {
        let (assertion, mut unifier) = (&hypothesis.assertion, Unifier::default());
        let stripped = strip_later(assertion);
        if stripped != *assertion && unifier.clone().unify(&stripped, wanted).is_ok() {
            return still_guarded(prover, open, id);
        }
        let is_cell = matches!(op_of(wanted), Some(Op::PointsTo | Op::ReadOnly | Op::Tape));
        if op_of(assertion) == op_of(wanted)
            && definition_of(assertion) == definition_of(wanted)
            && (!is_cell || assertion.children()[0] == wanted.children()[0])
        {
            let parts = unifier
                .unify(assertion, wanted)
                .err()
                .or_else(|| unifier.equations.pop().map(|(a, b)| Mismatch(a, b)));
            let reason = parts.map_or("it is needed twice".into(), |parts| {
                format!("`{}` is not `{}`", prover.show(open, &parts.0), prover.show(open, &parts.1))
            });
            return error.note(format!("there is `{}`, but {reason}", prover.show_hypothesis(open, id)));
        }
    }
    error.note(holdings(prover, open))
}

/// What could not be supplied, as far as it was known at the time.
#[derive(Default)]
pub struct Missing(pub Vec<Term>);
