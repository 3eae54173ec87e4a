//! The proof from an inferred model: `refine`, one Löb induction for all the loops, and a certificate.

use std::rc::Rc;

use caliper_elab::error::Error;
use caliper_elab::print::unused_name;
use caliper_logic::{Op, Term, Var};
use caliper_syntax::ast::Ident;
use caliper_syntax::tactic::Use;

use super::follow::{self, Guide};
use crate::auto::driver::{Found, Search, stuck};
use crate::auto::moves::lemma::{establish, have};
use crate::auto::script::Line;
use crate::auto::trail::Trail;
use crate::engine::open::Open;
use crate::engine::syntax::op_of;
use crate::tactics::{apply, connectives, induction, refine};

/// Proves each conjunct of the claim about the loops, from its head.
fn conjuncts(search: &mut Search, open: &Open, trail: &Trail) -> Found {
    if op_of(open.conclusion()) != Some(&Op::And) {
        return search.solve(open, trail);
    }
    let parts = search
        .act(open, |prover, open| connectives::split_tactic(prover, open, None))
        .map_err(|error| stuck(open, error))?;
    let first = search.solve(&parts[0], trail)?;
    Ok([search.line(|_| "split".into()), Line::Block(first)]
        .into_iter()
        .chain(conjuncts(search, &parts[1], trail)?)
        .collect())
}

fn refinement(search: &mut Search, open: &Open, guide: &Rc<Guide>, claim: Option<&Term>) -> Found {
    let Some(claim) = claim else { return search.solve(open, &follow::trail(guide, None, false)) };
    let [name, hypothesis] = ["Hloops", "IH"].map(|stem| unused_name(stem, |name| open.find(name).is_some()));
    let (statement, [first, rest]) = have(search, open, &name, claim)?;
    let assumed = search
        .act(&first, |prover, open| induction::lob(prover, open, &hypothesis, &[]).map(|open| vec![open]))
        .map_err(|error| stuck(open, error))?;
    let mut proof = vec![search.line(|_| format!("löb {hypothesis}"))];
    proof.extend(conjuncts(search, &assumed[0], &follow::trail(guide, Some(&hypothesis), true))?);
    Ok([statement, Line::Block(proof)]
        .into_iter()
        .chain(search.solve(&rest, &follow::trail(guide, Some(&name), false))?)
        .collect())
}

/// Proves the claim about the model, for all values of the weights that are `halts` triples.
fn certificate(search: &mut Search, open: &Open, real: &[(Var, Term)]) -> Found {
    let Some(claim) = open.conclusion().as_pure().filter(|_| !real.is_empty()) else {
        return search.solve(open, &Trail::default());
    };
    let general = real.iter().rev().fold(claim.clone(), |claim, (var, weight)| {
        let chance = var.term();
        let body = Term::int(0)
            .below(&chance)
            .implies(&chance.at_most(&Term::int(1)).implies(&claim.replace(weight, &chance)));
        Term::forall(var, &body)
    });
    let (script, name, rest) = establish(search, open, "Hmodel", &general)?;
    let usage = Use::of(Ident { node: name.clone(), span: Default::default() });
    let used = search.play(
        &rest,
        &Trail::default(),
        |_| format!("apply {name}"),
        |prover, open| apply::apply(prover, &open, &usage),
    )?;
    Ok(script.into_iter().chain(used).collect())
}

/// A model, and what is needed to write its refinement down.
pub struct Plan {
    pub guide: Guide,
    /// What holds at the loops, if there are any.
    pub claim: Option<Term>,
    /// Why the model may halt less often than the program.
    pub caution: Option<&'static str>,
}

/// Proves a bound on a program's `halts` by its model.
pub fn by_model(search: &mut Search, open: &Open, Plan { guide, claim, caution }: Plan) -> Found {
    let guide = Rc::new(guide);
    let (model, halts) = (&guide.model, guide.model.chain.halts(&guide.model.start));
    let found = search.declaring(&model.env, |search| {
        let wanted = open.conclusion().as_pure().cloned().unwrap_or_else(|| Term::bool(false));
        let goals = search.act(open, |prover, open| refine::refine(prover, open, &wanted, &halts))?;
        let line = search.line(|prover| {
            let printer = prover.printer(open);
            format!("refine {} from {}", printer.chain(&model.chain), printer.term(&model.start))
        });
        // The model is judged first, since that is where a false claim fails.
        let bound = goals.get(1).map(|goal| certificate(search, goal, &model.real)).transpose();
        let bound = bound.map_err(|failure| {
            let error = failure.error.note(format!("the claim is about `{}`", search.prover.show(open, &halts)));
match caution {
    Some(reason) => error
        .note(format!("the program may halt more often than this model: {reason}"))
        .help("try the claim with `caliper halts`; if it holds, say more of the calls with `halts` triples, or name a model with `refine`"),
    None => error,
}
        })?;
        let proof =
            search.with_moves(follow::MOVES, |search| refinement(search, &goals[0], &guide, claim.as_ref()));
        let proof = proof.map_err(|failure| search.reported(*failure))?;
        Ok([Line::Declarations(model.text.clone()), line, Line::Block(proof)]
            .into_iter()
            .chain(bound.map(Line::Block))
            .collect())
    });
    found.inspect(|_| model.reserve_names(search.prover)).map_err(|error: Error| {
        stuck(open, error.note(format!("the model that `auto` found is:\n{}", model.text)))
    })
}
