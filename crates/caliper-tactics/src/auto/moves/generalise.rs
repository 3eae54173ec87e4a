//! Proves a loop by way of a more general claim.

use caliper_elab::error::Error;
use caliper_elab::print::unused_name;
use caliper_logic::{Op, Rule, Term};
use caliper_syntax::ast::Ident;
use caliper_syntax::tactic::Use;

use super::claims;
use super::induction::{changing, generalizing};
use super::site::{Call, Loops, Revisits, call_at, enter};
use crate::auto::driver::{Found, Search, stuck};
use crate::auto::script::Line;
use crate::auto::trail::{Event, Trail};
use crate::engine::open::Open;
use crate::tactics::induction::lob;
use crate::tactics::patterns;
use crate::tactics::specification::rwp_apply;

const MAX_SAMPLES: usize = 6;

const MAX_ROUNDS: u32 = 2;

/// Runs the loop once to see what changes, states the claim for all such states, and proves it by Löb.
pub fn by_generalising(
    search: &mut Search,
    open: &Open,
    trail: &Trail,
    call: &Call,
    round: u32,
) -> Option<Found> {
    let start = search.prover.memo(|revisits: &mut Revisits| revisits.0.len());
    let is_closed = search.trial(|search| enter(search, open, trail, Some(call))).is_ok();
    let samples = search
        .prover
        .memo(|revisits: &mut Revisits| revisits.0.split_off(start))
        .into_iter()
        .filter(|(site, _)| *site == call.site && !is_closed)
        .map(|(_, later)| later);
    let mut claims: Vec<Term> = Vec::new();
    for later in samples.collect::<Vec<_>>() {
        for claim in claims::claims(search, open, call, &later) {
            claims.extend(
                (claim.is_sorted() && claim.is_within(open.goal.scope()) && !claims.contains(&claim))
                    .then_some(claim),
            );
        }
    }
    // A claim with few variables says most, and one with ties says more than the same without.
    claims.sort_by_key(|claim| {
        std::iter::successors(Some(claim), |claim| {
            claim.children().first().filter(|_| claim.view().is_none_or(|(op, _)| *op == Op::Forall))
        })
        .count()
    });
    search.any(claims.into_iter().take(MAX_SAMPLES * 2), |search, claim| {
        by_claim(search, open, trail, &claim, round)
    })
}

fn by_claim(search: &mut Search, open: &Open, trail: &Trail, claim: &Term, round: u32) -> Found {
    let [name, hypothesis] = ["Hloop", "IH"].map(|stem| unused_name(stem, |name| open.find(name).is_some()));
    let asserted = search.act(open, |prover, open| {
        let [first, mut rest] = prover.exactly(&open, Rule::Assert(claim.clone(), Vec::new()))?;
        rest.name_hypothesis(rest.newest(), &name).map(|()| vec![first, rest])
    });
    let [first, rest]: [Open; 2] = asserted
        .map_err(|error| stuck(open, error))?
        .try_into()
        .map_err(|_| stuck(open, Error::tactic("")))?;
    // What one round has left alone, another may change.
    let others: Vec<_> = changing(open).into_iter().filter(|var| claim.mentions(var)).collect();
    let by_lob = |search: &mut Search| {
        let entry = search
            .act(&first, |prover, open| {
                lob(prover, open, &hypothesis, &others).and_then(|open| patterns::intro_all(prover, open))
            })
            .map_err(|error| stuck(open, error))?;
        let site = entry.first().and_then(|entry| call_at(search, entry)).map(|call| call.site);
        let trail = trail.with(|loops: &mut Loops| loops.inductions.extend(site));
        search.then(|_| format!("löb {hypothesis}{}; intro", generalizing(open, &others)), entry, &trail)
    };
    let once_more = |search: &mut Search| {
        let entry = (round < MAX_ROUNDS).then(|| search.act(&first, patterns::intro_all).ok()?.pop())??;
        let call =
            call_at(search, &entry).filter(|call| trail.get::<Loops>().inductions.contains(&call.site))?;
        Some(
            by_generalising(search, &entry, trail, &call, round + 1)?
                .map(|lines| [Line::Tactic("intro".into())].into_iter().chain(lines).collect()),
        )
    };
    let proof = search.either(by_lob, once_more)?;
    let usage = Use::of(Ident { node: name.clone(), span: Default::default() });
    let after = trail.after(Event::Called).with(|loops: &mut Loops| drop(loops.inductions.pop()));
    let used = search.play(
        &rest,
        &after,
        |_| format!("rwp-apply {name}"),
        |prover, open| rwp_apply(prover, &open, &usage, &[]),
    )?;
    let statement = if search.explain {
        format!("have {name} : {}", search.prover.printer(open).term(claim))
    } else {
        String::new()
    };
    Ok([Line::Tactic(statement), Line::Block(proof)].into_iter().chain(used).collect())
}
